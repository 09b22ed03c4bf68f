import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from "node:crypto";
import { BerthError } from "./errors.ts";

/** A value of type `T`, encrypted. */
export type Sealed<T> = string & { readonly sealed?: T };

const CIPHER = "aes-256-gcm";
const IV_BYTES = 12;
const TAG_BYTES = 16;

/** Encrypts tokens and header values, so that a copy of the table is not a copy of them. */
export class Sealer {
  private readonly key: Buffer;
  private readonly signingKey: Buffer;

  constructor(secret: string, deploymentId: string) {
    this.key = Buffer.from(hkdfSync("sha256", secret, deploymentId, "berth store", 32));
    this.signingKey = Buffer.from(hkdfSync("sha256", secret, deploymentId, "berth signature", 32));
  }

  /** Always the same for one text, and nobody without the key can work it out. */
  sign(text: string): string {
    return createHmac("sha256", this.signingKey).update(text).digest("base64url");
  }

  seal<T>(value: T): Sealed<T> {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, this.key, iv);
    const body = Buffer.concat([cipher.update(JSON.stringify(value), "utf8"), cipher.final()]);
    return Buffer.concat([iv, cipher.getAuthTag(), body]).toString("base64url");
  }

  /** For what a browser sends back, which may be missing or made up. */
  tryOpen<T>(sealed: Sealed<T> | null | undefined): T | undefined {
    try {
      return sealed ? this.open(sealed) : undefined;
    } catch {
      return undefined;
    }
  }

  open<T>(sealed: Sealed<T>): T {
    try {
      const bytes = Buffer.from(sealed, "base64url");
      const decipher = createDecipheriv(CIPHER, this.key, bytes.subarray(0, IV_BYTES), { authTagLength: TAG_BYTES });
      decipher.setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
      const body = Buffer.concat([decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)), decipher.final()]);
      return JSON.parse(body.toString("utf8")) as T;
    } catch (cause) {
      throw wrongKey(cause);
    }
  }
}

export function wrongKey(cause?: unknown): BerthError {
  return new BerthError({
    code: "wrong_encryption_key",
    message: "The store was written with another encryption key.",
    remedy: "Set proxy.encryption-key to the value that it had, on every replica.",
    cause,
  });
}
