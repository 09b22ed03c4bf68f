import { createPrivateKey } from "node:crypto";
import { BerthError, describeError } from "../../../../shared/base/errors.ts";
import { openKeystore } from "../../../http/keystore.ts";
import type { LoginMethodOptions } from "../../method.ts";
import { followFiles } from "../live-files.ts";
import { readSettingFile } from "../settings.ts";

/** Berth's own key, which signs its messages and decrypts assertions. Both are PEM. */
interface KeyPair {
  key: string;
  certificate: string;
}

export interface Keys extends Partial<KeyPair> {
  /** The key before the last change, for assertions that were on their way or whose provider has yet to learn of it. */
  formerKey?: string;
}

/** The keys in force. Without a keystore there are none. */
export function followKeystore(options: LoginMethodOptions): () => Keys {
  let keys: Keys = {};
  return followFiles(
    options,
    ({ saml }) => ({
      files: [saml.keystore],
      settings: [saml.encryptionCertName, saml.keystorePassword, saml.encryptionCertPassword],
    }),
    (config) => {
      const { keystore, encryptionCertName, keystorePassword, encryptionCertPassword } = config.saml;
      const bytes = keystore ? readSettingFile(config, "proxy.saml.keystore", keystore) : undefined;
      const pair = bytes && readKeystore(bytes, encryptionCertName, keystorePassword ?? encryptionCertPassword);
      keys = { ...pair, formerKey: pair?.key === keys.key ? keys.formerKey : keys.key };
      return keys;
    },
  );
}

/** Reads a PKCS#12 keystore, or a PEM file that holds a key and its certificate. */
function readKeystore(bytes: Buffer, alias: string | undefined, password = ""): KeyPair {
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
