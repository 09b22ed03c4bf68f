import type { Check } from "./report.ts";

/** A file that asks for TLS must never be served without it, or with less of it. */
export const checkTls: Check = ({ server: { ssl } }, report) => {
  if (!ssl.enabled) return;
  const hasKey = ssl.keyStore || ssl.certificate;
  const asked = ["enabled", "key-store", "key-store-password", "key-alias", "certificate", "certificate-private-key"];
  if (ssl.bundle) {
    report.error("server.ssl.bundle", "Bundles are not read. Set key-store, or certificate and its private key.");
  } else if (!hasKey && asked.some((key) => report.isSet(`server.ssl.${key}`))) {
    report.error("server.ssl.key-store", "HTTPS needs this or certificate. For plain HTTP, set enabled: false.");
  }
  if (ssl.certificate && !ssl.certificatePrivateKey) {
    report.error("server.ssl.certificate-private-key", "The certificate needs its key.");
  }
  if (ssl.clientAuth === "need" && !ssl.trustCertificate) {
    report.error("server.ssl.trust-certificate", "client-auth needs the authorities that sign clients' certificates.");
  }
};
