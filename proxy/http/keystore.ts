import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import forge from "node-forge";

interface Contents {
  key: KeyObject;
  certificates: X509Certificate[];
}

type Bag = forge.pkcs12.Bag;

const JKS_MAGIC = "feedfeed";

/** Reads PKCS#12, or PEM with a key and its certificate. Gives PEM: the key, and its certificate followed by the issuers. */
export function openKeystore(
  bytes: Buffer,
  alias: string | undefined,
  password = "",
): { key: string; chain: [string, ...string[]] } {
  if (bytes.toString("hex", 0, 4) === JKS_MAGIC) throw new Error("it is in Java's JKS format");
  const isPem = bytes.includes("-----BEGIN ");
  const { key, certificates } = isPem ? fromPem(bytes.toString(), password) : fromPkcs12(bytes, alias, password);
  const own = certificates.find((certificate) => certificate.checkPrivateKey(key));
  if (!own) throw new Error("it holds no certificate for the key");
  return { key: key.export({ type: "pkcs8", format: "pem" }).toString(), chain: chainOf(own, certificates) };
}

function chainOf(certificate: X509Certificate, all: X509Certificate[]): [string, ...string[]] {
  const others = all.filter((other) => other !== certificate);
  const issuer = others.find((other) => certificate.checkIssued(other));
  return [certificate.toString(), ...(issuer ? chainOf(issuer, others) : [])];
}

function fromPem(text: string, passphrase: string): Contents {
  const certificates = text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  return {
    key: createPrivateKey({ key: text, passphrase }),
    certificates: certificates.map((pem) => new X509Certificate(pem)),
  };
}

/** forge decodes only RSA, and leaves the rest as ASN.1. */
function derOf({ key, cert, asn1 }: Bag): Buffer {
  const { wrapRsaPrivateKey, privateKeyToAsn1, certificateToAsn1 } = forge.pki;
  const decoded = key ? wrapRsaPrivateKey(privateKeyToAsn1(key)) : cert && certificateToAsn1(cert);
  return Buffer.from(forge.asn1.toDer(decoded ?? asn1).getBytes(), "binary");
}

function fromPkcs12(bytes: Buffer, alias: string | undefined, password: string): Contents {
  const keystore = forge.pkcs12.pkcs12FromAsn1(forge.asn1.fromDer(bytes.toString("binary")), password);
  const bags = keystore.safeContents.flatMap(({ safeBags }) => safeBags);
  const { keyBag, pkcs8ShroudedKeyBag, certBag } = forge.pki.oids;
  const keys = bags.filter(({ type }) => type === keyBag || type === pkcs8ShroudedKeyBag);
  const aliasOf = (bag: Bag): string => bag.attributes.friendlyName?.[0] ?? "";
  // Java ignores the case of an alias, and numbers the entries that have none.
  const key = keys.find((bag) => !alias || !aliasOf(bag) || aliasOf(bag).toLowerCase() === alias.toLowerCase());
  if (!key) throw new Error(`it has no key named "${alias}", only [${keys.map(aliasOf).join(", ")}]`);
  return {
    key: createPrivateKey({ key: derOf(key), format: "der", type: "pkcs8" }),
    certificates: bags.filter(({ type }) => type === certBag).map((bag) => new X509Certificate(derOf(bag))),
  };
}
