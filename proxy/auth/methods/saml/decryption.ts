// node-saml asks for xml-encryption 3, which cannot read the key transport of XML Encryption 1.1 that Keycloak sends.
// package.json overrides that with a version that can.
import xmlEncryption from "xml-encryption";
import { errorCode } from "../../../../shared/base/errors.ts";

const { decrypt } = xmlEncryption;

/** The newer version refuses AES-CBC, which AD FS and SimpleSAMLphp send, and node-saml passes it no options. */
export function allowOlderCiphers(): void {
  const lenient = { disallowDecryptionWithInsecureAlgorithm: false, warnInsecureAlgorithm: false };
  xmlEncryption.decrypt = (xml, options, callback) => decrypt(xml, { ...options, ...lenient }, callback);
}

/** Whether a message was encrypted for another key than the one that was tried. */
export const isWrongKey = (error: unknown): boolean => errorCode(error)?.startsWith("ERR_OSSL_RSA_") ?? false;
