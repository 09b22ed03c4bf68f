import { choice, ignored, key, on, optionalText, section, texts } from "./builders.ts";

const secret = { secret: true } as const;
const byContent = ignored("The format is told from the file's content. Remove it.");
const pemOnly = ignored("Give the authorities that sign clients' certificates as PEM, in trust-certificate.");

export const ssl = section({
  enabled: key(on, "Serves HTTPS once a key is given."),
  keyStore: key(optionalText, "A PKCS#12 file with the key and its certificates."),
  keyStorePassword: key(optionalText, "Its password.", { ...secret, fallback: "the key's password" }),
  keyPassword: key(optionalText, "The key's password, which must be the same.", secret),
  keyAlias: key(optionalText, "The key's alias in it.", { fallback: "the first key" }),
  certificate: key(optionalText, "In place of a keystore: the certificate and its chain, as PEM or a PEM file."),
  certificatePrivateKey: key(optionalText, "Its key, as PEM or a PEM file.", secret),
  certificatePrivateKeyPassword: key(optionalText, "That key's password.", secret),
  clientAuth: key(choice("none", "want", "need").default("none"), "`need` refuses clients without a certificate."),
  trustCertificate: key(optionalText, "The authorities that sign clients' certificates, as PEM or a PEM file."),
  enabledProtocols: key(texts, "`TLSv1.3` alone refuses TLS 1.2. Older versions are always refused."),
  bundle: key(optionalText, "An error: name the files with `key-store` or `certificate`."),
  keyStoreType: byContent,
  keyStoreProvider: byContent,
  trustStore: pemOnly,
  trustStorePassword: pemOnly,
  trustStoreType: pemOnly,
  protocol: ignored("Use enabled-protocols."),
  ciphers: ignored("Node's ciphers are used. To change them, set --tls-cipher-list in NODE_OPTIONS."),
});
