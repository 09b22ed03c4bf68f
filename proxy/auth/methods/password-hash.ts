import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { PASSWORD_HASH } from "../../../shared/config/password-hash.ts";
import { digest } from "../../../shared/digest.ts";

// One of OWASP's settings for scrypt: 16 MB, so that a burst of logins cannot exhaust a small server.
const COST = { N: 2 ** 14, r: 8, p: 5 };
const KEY_BYTES = 32;

export const isPasswordHash = (text: string): boolean => PASSWORD_HASH.test(text);

export async function hashPassword(password: string): Promise<string> {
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

function derive(password: string, salt: string): Promise<string> {
  return new Promise((resolve, reject) => {
    scrypt(password.normalize("NFC"), Buffer.from(salt, "base64url"), KEY_BYTES, COST, (error, key) =>
      error ? reject(error) : resolve(key.toString("base64url")),
    );
  });
}
