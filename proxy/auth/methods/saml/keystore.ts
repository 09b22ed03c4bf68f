import { createPrivateKey } from "node:crypto";
import { BerthError, describeError } from "../../../../shared/base/errors.ts";
import { openKeystore } from "../../../http/keystore.ts";

/** Berth's own key, which signs its messages and decrypts assertions. Both are PEM. */
export interface KeyPair {
  key: string;
  certificate: string;
}

/** Reads a PKCS#12 keystore, or a PEM file that holds a key and its certificate. */
export function readKeystore(bytes: Buffer, alias: string | undefined, password = ""): KeyPair {
  try {
    const { key, chain } = openKeystore(bytes, alias, password);
    if (createPrivateKey(key).asymmetricKeyType !== "rsa") throw new Error("its key is not an RSA key");
    return { key, certificate: chain[0] };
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
