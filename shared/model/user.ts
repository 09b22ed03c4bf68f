import { clock } from "../base/clock.ts";
import type { LoginMethodName } from "../config/index.ts";

/** Who vouches for a user: a login method, an OAuth2 server's token, or for a service account Berth itself. */
export type UserMethod = LoginMethodName | "bearer" | "service";

export const KEY_SCOPES = ["full", "read", "publish"] as const;

/** What an API key is limited to. It can only take from its owner's rights. */
export interface KeyLimits {
  scope: (typeof KEY_SCOPES)[number];
  /** The ids of the only apps that it may use. */
  apps?: string[];
}

/** Who is asking. Plain data: it is stored with a login and with an instance. */
export interface User {
  name: string;
  /** Upper case. */
  groups: string[];
  /** Set for a visitor who has not signed in. */
  anonymous?: true;
  /** Absent from what earlier releases stored. */
  method?: UserMethod;
  /** Set while they call with a key that has limits. */
  keyLimits?: KeyLimits;
  /** Where the configuration lists the users: stands for the password that they signed in with. */
  passwordMark?: string;
  /** What the login method knows beyond name and groups, for expressions. Holds tokens: never log or send it. */
  identity?: Identity;
}

/**
 * The groups as apps get them, joined by commas. A comma within a name is escaped, or `x,ADMINS` would read as two
 * groups. A directory's DN is left whole, since none of its parts can pass for a plain name.
 */
export const groupList = ({ groups }: Pick<User, "groups">): string =>
  groups
    .map((name) => (name.split(",").every((part) => part.includes("=")) ? name : name.replaceAll(",", "%2C")))
    .join(",");

type Claims = Record<string, unknown>;

export interface OpenIdIdentity {
  method: "openid";
  /** The ID token's claims merged with the userinfo's. */
  claims: Claims;
  idToken: { value: string; claims: Claims };
  userInfo?: Claims;
  accessToken?: string;
  /** Present when the access token is a JWT that was verified. */
  accessTokenClaims?: Claims;
  refreshToken?: string;
  /** Epoch ms at which the access token expires, and from which it is due to be replaced. */
  expiresAt?: number;
  refreshAt?: number;
}

export interface SamlIdentity {
  method: "saml";
  nameId: string;
  issuer: string;
  attributes: Record<string, string[]>;
  /** What a logout request must repeat. */
  session?: { index?: string; nameIdFormat?: string; nameQualifier?: string; spNameQualifier?: string };
}

export type Identity =
  | OpenIdIdentity
  | SamlIdentity
  | { method: "ldap"; dn: string; entryId?: string }
  | { method: "webservice"; response: string | null };

/** What a provider knows an account by, which unlike a name is never given to another person. */
function accountIdOf({ identity }: User): unknown {
  if (identity?.method === "openid") return identity.claims.sub;
  if (identity?.method === "ldap") return identity.entryId;
  return identity?.method === "saml" && identity.session?.nameIdFormat?.endsWith(":persistent")
    ? identity.nameId
    : undefined;
}

/** For two users of one name: false when the name is known to have passed to another account. */
export function isSameAccount(one: User, other: User): boolean {
  const [first, second] = [accountIdOf(one), accountIdOf(other)];
  return first === undefined || second === undefined || first === second;
}

export const sameGroups = (one: string[], other: string[]): boolean =>
  one.length === other.length &&
  (one.every((group, index) => group === other[index]) ||
    JSON.stringify(one.toSorted()) === JSON.stringify(other.toSorted()));

/** Claims and attributes stay, since access expressions read them. */
export function withoutSecrets({ passwordMark: _, keyLimits: __, ...user }: User): User {
  if (user.identity?.method !== "openid") return user;
  const { method, claims, idToken, userInfo, accessTokenClaims } = user.identity;
  return { ...user, identity: { method, claims, userInfo, accessTokenClaims, idToken: { ...idToken, value: "" } } };
}

export function currentToken({ identity }: User): { value: string; expiresAt: number } | undefined {
  if (identity?.method !== "openid" || !identity.accessToken) return undefined;
  const { accessToken: value, expiresAt = 0 } = identity;
  return expiresAt > clock.now() ? { value, expiresAt } : undefined;
}
