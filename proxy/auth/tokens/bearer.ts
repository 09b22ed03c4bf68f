import type { JWTVerifyResult } from "jose";
import { errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import { LRUCache } from "lru-cache";
import { clock } from "../../../shared/base/clock.ts";
import { validateUserName } from "../../../shared/base/credential-limits.ts";
import { digest } from "../../../shared/base/digest.ts";
import type { Logger } from "../../../shared/base/log/logger.ts";
import { warnOccasionally } from "../../../shared/base/log/rate-limited.ts";
import { MINUTE, SECOND } from "../../../shared/base/time.ts";
import type { Config } from "../../../shared/config/index.ts";
import type { User } from "../../../shared/model/user.ts";
import { claimAt, groupsFrom, listIn, nameIn } from "../methods/claims.ts";
import { requiring } from "../methods/settings.ts";
import { CLOCK_SKEW_SECONDS, signingKeys } from "../methods/signing-keys.ts";
import type { LoginTokens } from "./login-tokens.ts";

/** By RFC 9068, or in the way of Keycloak, Cognito, Entra ID, Okta or Auth0. */
function saysItIsAnAccessToken({ payload, protectedHeader }: JWTVerifyResult): boolean {
  if (/^(application\/)?at\+jwt$/i.test(protectedHeader.typ ?? "")) return true;
  if (payload.typ === "Bearer" || payload.token_use === "access") return true;
  return ["scope", "scp", "azpacr", "appidacr", "gty"].some((claim) => claim in payload);
}

/** No one claim marks an ID token with every provider. `clientId` is that of Berth's own login. */
function isIdToken(token: JWTVerifyResult, clientId: string | undefined): boolean {
  const { payload } = token;
  const has = (...claims: string[]): boolean => claims.some((claim) => claim in payload);
  if (payload.token_use === "id" || payload.typ === "ID" || has("at_hash", "c_hash", "s_hash")) return true;
  if (saysItIsAnAccessToken(token)) return false;
  const isForTheLogin = clientId !== undefined && [payload.aud].flat().includes(clientId);
  return has("nonce") || (isForTheLogin && has("auth_time", "sid", "amr", "acr"));
}

/** A logout token or a refresh token, which a provider signs with the same keys. */
const grantsNoAccess = ({ payload, protectedHeader }: JWTVerifyResult): boolean =>
  /^(application\/)?(logout|secevent)\+jwt$/i.test(protectedHeader.typ ?? "") ||
  Object.hasOwn(Object(payload.events), "http://schemas.openid.net/event/backchannel-logout") ||
  ["Logout", "Refresh", "Offline"].includes(String(payload.typ));

/** Tokens that an OAuth2 server issued for Berth. Only public keys verify them, so `none` and HMAC never pass. */
export class BearerTokens {
  private readonly keys: JWTVerifyGetKey;
  /** By the token's hash, so that a script's stream of requests costs one signature check a minute. */
  private readonly verified = new LRUCache<string, User>({ max: 10_000, ttl: MINUTE });
  private readonly settings: Config["oauth2"];
  private readonly clientId: string | undefined;

  constructor(
    { oauth2, openid }: Config,
    private readonly loginTokens: LoginTokens,
    private readonly log: Logger,
  ) {
    this.settings = oauth2;
    this.clientId = openid.clientId;
    this.keys = signingKeys(requiring(oauth2, "jwksUrl", "resourceId").jwksUrl);
  }

  /** Undefined for a token that is not good. Throws when the keys cannot be had. */
  async userOf(token: string): Promise<User | undefined> {
    const user = await this.namedIn(token);
    if (!user || !(await this.loginTokens.includes(token))) return user;
    return this.refuse("it was issued to a login of Berth's, so an app may hold it. A script needs a token of its own");
  }

  private async namedIn(token: string): Promise<User | undefined> {
    const key = digest(token);
    const known = this.verified.get(key);
    if (known) return known;

    const { usernameAttribute, rolesClaim } = this.settings;
    const claims = await this.verify(token);
    if (!claims) return undefined;
    const name = nameIn(claims, usernameAttribute);
    if (!name) return this.refuse(`it has no claim "${usernameAttribute}"`);
    const fault = validateUserName(name);
    if (fault) return this.refuse(fault);
    if (usernameAttribute === "email" && String(claims.email_verified) === "false") {
      return this.refuse("its address has not been verified");
    }
    const roles = rolesClaim ? claimAt(claims, rolesClaim) : [];
    if (roles === undefined) {
      const fault = `The bearer token of ${JSON.stringify(name)} has no claim "${rolesClaim}", so it gives no group.`;
      const cure = `If it should, check proxy.oauth2.roles-claim. It has: ${Object.keys(claims).join(", ")}.`;
      warnOccasionally(this.log, "bearer roles", `${fault} ${cure}`);
    }
    const user = { name, groups: groupsFrom(listIn(roles)) };
    const ttl = Math.min(MINUTE, Math.floor((claims.exp ?? 0) * SECOND - clock.now()));
    if (ttl > 0) this.verified.set(key, user, { ttl });
    return user;
  }

  private async verify(token: string): Promise<JWTPayload | undefined> {
    const { resourceId: audience, issuer } = this.settings;
    try {
      const checks = { audience, issuer, requiredClaims: ["exp"], clockTolerance: CLOCK_SKEW_SECONDS };
      const verified = await jwtVerify(token, this.keys, checks);
      if (grantsNoAccess(verified)) return this.refuse("it is a logout token or a refresh token");
      if (this.settings.acceptIdTokens || !isIdToken(verified, this.clientId)) return verified.payload;
      return this.refuse("it is an ID token. Send an access token, or set proxy.oauth2.accept-id-tokens");
    } catch (error) {
      if (error instanceof errors.JWTClaimValidationFailed && error.claim === "aud") {
        const cure = "Have the provider add it: in Keycloak, with an audience mapper on the script's client";
        return this.refuse(`its "aud" is ${JSON.stringify(error.payload.aud ?? [])}, without "${audience}". ${cure}`);
      }
      if (error instanceof errors.JOSEError) return this.refuse(JSON.stringify(error.message));
      throw error;
    }
  }

  private refuse(reason: string): undefined {
    this.log.info(`Refused a bearer token: ${reason}`);
    return undefined;
  }
}
