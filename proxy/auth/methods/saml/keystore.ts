import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import forge from "node-forge";
import { BerthError, describeError } from "../../../../shared/errors.ts";

/** Berth's own key, which signs its messages and decrypts assertions. Both are PEM. */
export interface KeyPair {
  key: string;
  certificate: string;
}

interface Contents {
  key: KeyObject;
  certificates: string[];
}

const JKS_MAGIC = "feedfeed";

/** Reads a PKCS#12 keystore, or a PEM file that holds a key and its certificate. */
export function readKeystore(bytes: Buffer, alias: string | undefined, password = ""): KeyPair {
  try {
    if (bytes.toString("hex", 0, 4) === JKS_MAGIC) throw new Error("it is in Java's JKS format");
    const isPem = bytes.includes("-----BEGIN ");
    const { key, certificates } = isPem ? fromPem(bytes.toString(), password) : fromPkcs12(bytes, alias, password);
    const certificate = certificates.find((pem) => new X509Certificate(pem).checkPrivateKey(key));
    if (!certificate) throw new Error("it holds no certificate for the key");
    return { key: key.export({ type: "pkcs8", format: "pem" }).toString(), certificate };
  } catch (cause) {
    throw new BerthError({
      code: "keystore_unusable",
      message: `proxy.saml.keystore cannot be used: ${describeError(cause).replace(/[.?]$/, "")}.`,
      remedy:
        "Check keystore-password and encryption-cert-name. The file must be PKCS#12 or PEM; " +
        "`keytool -importkeystore -deststoretype pkcs12` converts a JKS file.",
      cause,
    });
  }
}

function fromPem(text: string, passphrase: string): Contents {
  return {
    key: createPrivateKey({ key: text, passphrase }),
    certificates: text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [],
  };
}

function fromPkcs12(bytes: Buffer, alias: string | undefined, password: string): Contents {
  const keystore = forge.pkcs12.pkcs12FromAsn1(forge.asn1.fromDer(bytes.toString("binary")), password);
  const bags = keystore.safeContents.flatMap(({ safeBags }) => safeBags);
  const keys = bags.filter((bag) => bag.key);
  const aliasOf = (bag: forge.pkcs12.Bag): string => bag.attributes.friendlyName?.[0] ?? "";
  // Java ignores the case of an alias, and numbers the entries that have none.
  const isWanted = (bag: forge.pkcs12.Bag): boolean =>
    !alias || !aliasOf(bag) || aliasOf(bag).toLowerCase() === alias.toLowerCase();
  const key = keys.find(isWanted)?.key;
  if (!key) throw new Error(`it has no RSA key named "${alias}", only [${keys.map(aliasOf).join(", ")}]`);
  return {
    key: createPrivateKey(forge.pki.privateKeyToPem(key)),
    certificates: bags.flatMap(({ cert }) => (cert ? forge.pki.certificateToPem(cert) : [])),
  };
}
