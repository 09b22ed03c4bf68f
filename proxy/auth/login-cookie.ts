// A login's id is the hash of its first cookie. A later cookie is `<id>.<secret>`, so that signing in again replaces
// the cookie while sockets and the cookies of apps' hosts, which know the login by its id, go on.

import { randomBytes } from "node:crypto";
import { digest } from "../../shared/base/digest.ts";
import type { Login } from "../../shared/model/login.ts";
import { isVisitorCookie } from "./visitor.ts";

export interface LoginCookie {
  value: string;
  /** What is stored in place of the value. */
  hash: string;
  loginId: string;
}

const VISITOR_MARK = "v";

export const isVisitorId = (loginId: string): boolean => loginId.startsWith(VISITOR_MARK);

export function parseLoginCookie(value: string): LoginCookie {
  const hash = digest(value);
  const loginId = isVisitorCookie(value) ? VISITOR_MARK + hash : (/^([\da-f]{64})\./.exec(value)?.[1] ?? hash);
  return { value, hash, loginId };
}

export const loginIdFor = (cookie: string): string => parseLoginCookie(cookie).loginId;

export function newLoginCookie(loginId?: string): LoginCookie {
  const secret = randomBytes(32).toString("base64url");
  return parseLoginCookie(loginId ? `${loginId}.${secret}` : secret);
}

export const matchesLogin = ({ hash }: Pick<LoginCookie, "hash">, { id, cookieHashes }: Login): boolean =>
  isVisitorId(id) || (cookieHashes ? cookieHashes.includes(hash) : id === hash);
