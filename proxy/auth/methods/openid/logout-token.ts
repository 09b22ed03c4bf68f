import { errors, type JWTPayload } from "jose";
import { clock } from "../../../../shared/base/clock.ts";
import { MINUTE, SECOND } from "../../../../shared/base/time.ts";
import { LoginRefused } from "../failures.ts";
import { CLOCK_SKEW_SECONDS } from "../signing-keys.ts";
import type { Provider } from "./provider.ts";

/** The sessions at a provider that have ended: one, or without `sid` all of a subject's. */
export interface EndedSessions {
  issuer: string;
  sub?: string;
  sid?: string;
}

export interface LogoutToken extends EndedSessions {
  id: string;
  /** When it would be refused for its age. */
  until: number;
}

const LOGOUT_EVENT = "http://schemas.openid.net/event/backchannel-logout";
const MAX_AGE_MS = 10 * MINUTE;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const textIn = (value: unknown): string | undefined => (typeof value === "string" && value !== "" ? value : undefined);

function refuse(reason: string): never {
  throw new LoginRefused(`The logout token was not accepted: ${reason}.`);
}

/** Checks it as OpenID Connect Back-Channel Logout 1.0 asks, all but that it is new. */
export async function readLogoutToken(token: string, provider: Provider): Promise<LogoutToken> {
  if (!token) refuse("the form has no field logout_token");
  const { clientId, issuer: configured } = provider.settings();
  const claims: JWTPayload = await provider
    .verify(token, { audience: clientId, maxTokenAge: MAX_AGE_MS / SECOND })
    .catch((error) => (error instanceof errors.JOSEError ? refuse(error.message) : Promise.reject(error)));
  const [issuer, id, sub, sid] = [claims.iss, claims.jti, claims.sub, claims.sid].map(textIn);
  if (!issuer || (configured && issuer !== (await provider.metadata()).issuer)) refuse("it names another issuer");
  if (!isObject(claims.events) || !isObject(claims.events[LOGOUT_EVENT])) refuse("it has no logout event");
  if ("nonce" in claims) refuse("it has a nonce, as an ID token does");
  if (!id) refuse("it has no jti");
  if (!sub && !sid) refuse("it names neither a subject nor a session");
  return { issuer, sub, sid, id, until: clock.now() + MAX_AGE_MS + 2 * CLOCK_SKEW_SECONDS * SECOND };
}
