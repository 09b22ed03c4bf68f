// RStudio's Publish button signs its requests with a private key that never leaves it. A pairing ties the public half
// to an API key, so that it is listed, expires and is revoked as any key is.
import { createPublicKey, type KeyObject, verify } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { clock } from "../../shared/base/clock.ts";
import { digest } from "../../shared/base/digest.ts";
import type { Sealed } from "../../shared/base/sealer.ts";
import { MINUTE } from "../../shared/base/time.ts";
import type { Collection } from "../../shared/store/collection.ts";
import type { Store } from "../../shared/store/store.ts";

/** What a client sends to be paired. `token` is its name for the key pair, and no secret. */
export interface ClientKey {
  token: string;
  /** RSA, as DER in base64. */
  publicKey: string;
}

interface Pairing {
  publicKey: string;
  /** The API key, which the client never learns. */
  apiKey: Sealed<string>;
  expiresAt: number;
}

/** How far a signed request's date may be off, which is also how long it could be replayed. */
const MAX_SKEW_MS = 5 * MINUTE;

export function parsePublicKey(base64: string): KeyObject | undefined {
  for (const type of ["spki", "pkcs1"] as const) {
    try {
      const key = createPublicKey({ key: Buffer.from(base64, "base64"), format: "der", type });
      const bits = key.asymmetricKeyDetails?.modulusLength ?? 0;
      return key.asymmetricKeyType === "rsa" && bits >= 2048 && bits <= 4096 ? key : undefined;
    } catch {}
  }
  return undefined;
}

export class Pairings {
  private readonly pairings: Collection<Pairing>;

  constructor(private readonly store: Store) {
    this.pairings = store.collection<Pairing>("pairing", { expiresAt: ({ expiresAt }) => expiresAt });
  }

  async has(token: string): Promise<boolean> {
    return (await this.pairings.get([digest(token)])) !== undefined;
  }

  /** False when the token has been paired before. */
  add({ token, publicKey }: ClientKey, apiKey: string, expiresAt: number): Promise<boolean> {
    return this.pairings.create([digest(token)], { publicKey, apiKey: this.store.sealer.seal(apiKey), expiresAt });
  }

  /** The API key that a signed request stands for. The caller must still hold its body to `X-Content-Checksum`. */
  async verify({ method, url = "", headers }: IncomingMessage): Promise<{ apiKey: string } | { fault: string }> {
    const pairing = await this.pairings.get([digest(String(headers["x-auth-token"]))]);
    const key = pairing && parsePublicKey(pairing.publicKey);
    if (!key)
      return { fault: "This client's pairing has not been approved, or has expired. Connect the account again." };
    const signed = [method, url.split("?")[0], headers.date, headers["x-content-checksum"]].join("\n");
    if (!verify("sha1", Buffer.from(signed), key, Buffer.from(String(headers["x-auth-signature"]), "base64")))
      return {
        fault: "The request's signature is wrong. A proxy in front must pass the path and the Date header unchanged.",
      };
    if (!(Math.abs(Date.parse(headers.date ?? "") - clock.now()) <= MAX_SKEW_MS))
      return { fault: "This computer's clock is more than five minutes off the server's. Set it, and try again." };
    return { apiKey: this.store.sealer.open(pairing.apiKey) };
  }
}
