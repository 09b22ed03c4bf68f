import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { availableParallelism } from "node:os";
import { validatePassword } from "../../../shared/base/credential-limits.ts";
import { digest } from "../../../shared/base/digest.ts";
import { BerthError } from "../../../shared/base/errors.ts";
import { WorkQueue } from "../../../shared/base/work-queue.ts";
import { PASSWORD_HASH } from "../../../shared/config/password-hash.ts";
import { Overloaded } from "../throttle.ts";

// One of OWASP's settings for scrypt: 16 MB, so that a burst of logins cannot exhaust a small server.
const COST = { N: 2 ** 14, r: 8, p: 5 };
const KEY_BYTES = 32;

// Node's thread pool has four threads, which DNS, compression and files need too.
const hashing = new WorkQueue(availableParallelism() > 2 ? 2 : 1);
/** About half a minute of work. */
const MAX_QUEUED = 128;

export const isPasswordHash = (text: string): boolean => PASSWORD_HASH.test(text);

export async function hashPassword(password: string): Promise<string> {
  const fault = validatePassword(password);
  if (fault) throw new BerthError({ code: "password_too_long", message: fault, remedy: "Choose a shorter one." });
  const salt = randomBytes(16).toString("base64url");
  return `scrypt:v1:${salt}:${await derive(password, salt)}`;
}

/** `stored` is a hash or the password itself. The time taken does not tell how much of it was right. */
export async function passwordMatches(typed: string, stored: string): Promise<boolean> {
  const [, salt, key] = PASSWORD_HASH.exec(stored) ?? [];
  return salt && key ? isSameSecret(await derive(typed, salt), key) : isSameSecret(typed, stored);
}

export function isSameSecret(one: string, other: string): boolean {
  return timingSafeEqual(Buffer.from(digest(one)), Buffer.from(digest(other)));
}

async function derive(password: string, salt: string): Promise<string> {
  if (hashing.size("scrypt") >= MAX_QUEUED) throw new Overloaded();
  return hashing.run("scrypt", () => runScrypt(password, salt));
}

function runScrypt(password: string, salt: string): Promise<string> {
  return new Promise((resolve, reject) => {
    scrypt(password.normalize("NFC"), Buffer.from(salt, "base64url"), KEY_BYTES, COST, (error, key) =>
      error ? reject(error) : resolve(key.toString("base64url")),
    );
  });
}
