import { clock } from "../base/clock.ts";
import { MINUTE } from "../base/time.ts";
import type { User } from "./user.ts";

/** The small part of a login that changes: it is renewed often, and the sweep reads all of them. */
export interface LoginExpiry {
  /** A hash of the first cookie's value, which is stored nowhere. */
  id: string;
  userKey: string;
  userName: string;
  expiresAt: number;
  signedOut?: true;
  /** A sweep has found it expired, and said so. */
  lapsed?: true;
}

export interface Login extends LoginExpiry {
  user: User;
  createdAt: number;
  /** Stands for the login method and provider that vouched for the user. */
  authority?: string;
  /** Once the user has signed in again: the hashes of the cookies that open it, in place of the first. */
  cookieHashes?: string[];
}

export const isCurrent = (term: LoginExpiry): boolean =>
  !term.signedOut && !term.lapsed && term.expiresAt > clock.now();

/** How long those who are signed in stay so while the store is out of reach. */
export const OUTAGE_GRACE_MS = 10 * MINUTE;

/** Whoever sent a request. */
export interface Caller {
  user: User;
  userKey: string;
  isAdmin: boolean;
  /** `new-visitor` has been given a cookie and has not yet sent it back. `nothing` is a client of a public API. */
  via: "cookie" | "basic" | "bearer" | "key" | "header" | "new-visitor" | "nothing";
  login?: Login;
  /** A visitor who has started no app: their login is not stored. */
  isTransient?: true;
  keyId?: string;
  /** Keeps the login alive. Cheap. */
  touch?(): void;
}
