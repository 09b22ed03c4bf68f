import { decodeJwt } from "jose";
import * as oidc from "openid-client";
import { clock } from "../../../../shared/base/clock.ts";
import { BerthError } from "../../../../shared/base/errors.ts";
import type { Sealer } from "../../../../shared/base/sealer.ts";
import { MINUTE, SECOND } from "../../../../shared/base/time.ts";
import type { OpenIdIdentity } from "../../../../shared/model/user.ts";
import { claimAt } from "../claims.ts";
import {
  AccessDenied,
  CredentialsRefused,
  InconclusiveLogin,
  LoginRefused,
  ProviderUnavailable,
  reasonOf,
} from "../failures.ts";
import { outageIn, PROVIDER, type Provider, providerFetch } from "./provider.ts";

/** What must be the same when a browser leaves for the provider and when it comes back. */
export interface Attempt {
  redirectUri: string;
  state: string;
  nonce: string;
  verifier?: string;
}

type Claims = OpenIdIdentity["claims"];
type TokenReply = oidc.TokenEndpointResponse;
type Tokens = Pick<OpenIdIdentity, "accessToken" | "accessTokenClaims" | "refreshToken" | "expiresAt" | "refreshAt">;

const REFRESH_MARGIN_MS = MINUTE;
const ASSUMED_LIFETIME_MS = 5 * MINUTE;
/** A wrong client secret is the operator's problem, and must not sign everyone out. */
const CLIENT_ERRORS = ["invalid_client", "unauthorized_client"];
const SERVER_ERRORS = ["server_error", "temporarily_unavailable"];
/** A refresh need not repeat these. */
const CLAIMS_OF_SIGN_IN = ["sid", "auth_time", "acr", "amr"];

/** Berth's side of the authorization code flow. */
export class RelyingParty {
  constructor(private readonly provider: Provider) {}

  /** The secrets follow from the state, by a key of Berth's, so that the browser need keep only that. */
  attemptFor(state: string, redirectUri: string, sealer: Sealer): Attempt {
    const verifier = this.provider.settings().withPkce ? sealer.sign(`code verifier ${state}`) : undefined;
    return { redirectUri, state, nonce: sealer.sign(`nonce ${state}`), verifier };
  }

  /** Where to send the browser. */
  async begin(attempt: Attempt): Promise<string> {
    const { scopes, includeDefaultScopes } = this.provider.settings();
    const { redirectUri, verifier } = attempt;
    const url = oidc.buildAuthorizationUrl(await this.provider.client(), {
      redirect_uri: redirectUri,
      scope: [...new Set([...(includeDefaultScopes ? ["openid", "email"] : []), ...scopes])].join(" "),
      state: attempt.state,
      nonce: attempt.nonce,
      ...(verifier && {
        code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
        code_challenge_method: "S256",
      }),
    });
    return url.href;
  }

  /** `query` is what the browser came back with. */
  async finish(attempt: Attempt, query: URLSearchParams): Promise<OpenIdIdentity> {
    try {
      const reply = await this.redeem(attempt, query).catch((error) => Promise.reject(clientRefusalIn(error) ?? error));
      const value = reply.id_token ?? "";
      const claims = await this.provider.verify(value);
      const userInfo = await this.userInfo(reply.access_token, claims);
      const tokens = await this.tokensIn(reply);
      return { method: "openid", claims: { ...claims, ...userInfo }, idToken: { value, claims }, userInfo, ...tokens };
    } catch (error) {
      const refusal = toLoginError(error);
      // An error that fails the library's checks, as one without `iss` can, has signed nobody in all the same.
      const isPlain = refusal instanceof LoginRefused && !(refusal instanceof AccessDenied);
      throw isPlain && query.has("error") ? new InconclusiveLogin(refusal.message) : refusal;
    }
  }

  /** New tokens, and the claims as they were. Undefined when the provider says that the user's session there is over. */
  async refresh(identity: OpenIdIdentity): Promise<{ identity: OpenIdIdentity; idToken?: string } | undefined> {
    const { refreshToken = "", idToken } = identity;
    try {
      const reply = await oidc.refreshTokenGrant(await this.provider.client(String(idToken.claims.iss)), refreshToken);
      if ((reply.claims() ?? idToken.claims).sub !== idToken.claims.sub) return undefined;
      const tokens = { ...(await this.tokensIn(reply)), refreshToken: reply.refresh_token ?? refreshToken };
      return { identity: { ...identity, ...tokens }, idToken: reply.id_token };
    } catch (error) {
      const known = clientRefusalIn(error) ?? outageIn(error);
      if (!known && error instanceof oidc.ResponseBodyError && !SERVER_ERRORS.includes(error.error)) return undefined;
      throw known ?? new ProviderUnavailable(PROVIDER, toLoginError(error));
    }
  }

  /** After a refresh: with the claims of its ID token, if it brought one, and of the userinfo as it is now. */
  async withLatestClaims(identity: OpenIdIdentity, value: string | undefined): Promise<OpenIdIdentity> {
    const earlier = identity.idToken.claims;
    const latest = value ? await this.provider.verify(value) : undefined;
    // Some providers repeat only the subject, which says nothing of the user's other claims.
    const naming = this.provider.settings().usernameAttribute;
    const isBare = claimAt(earlier, naming) !== undefined && claimAt(latest, naming) === undefined;
    // Expressions trust an address that names the user, because the sign-in checked it. A new one may be anyone's.
    const checked = naming === "email" ? pick(identity.claims, ["email", "email_verified"]) : {};
    const claims = { ...pick(earlier, CLAIMS_OF_SIGN_IN), ...latest, ...checked };
    const idToken = value && !isBare ? { value, claims } : identity.idToken;
    const answer = await this.userInfo(identity.accessToken ?? "", earlier);
    const userInfo = answer ? { ...answer, ...checked } : identity.userInfo;
    return { ...identity, claims: { ...idToken.claims, ...userInfo }, idToken, userInfo };
  }

  private async userInfo(accessToken: string, { iss, sub }: Claims): Promise<Claims | undefined> {
    const client = await this.provider.client(String(iss));
    if (!client.serverMetadata().userinfo_endpoint) return undefined;
    return oidc.fetchUserInfo(client, accessToken, String(sub)).catch((error) => this.ignoreUserinfoError(error));
  }

  private async redeem(attempt: Attempt, query: URLSearchParams): Promise<TokenReply> {
    const url = new URL(`${attempt.redirectUri}?${query}`);
    const checks = { expectedState: attempt.state, expectedNonce: attempt.nonce, pkceCodeVerifier: attempt.verifier };
    if (this.provider.settings().issuer) return oidc.authorizationCodeGrant(await this.provider.client(), url, checks);

    // openid-client insists on an issuer, and ShinyProxy's files name none. A first pass fetches the tokens, and a
    // second checks that same reply, expecting the issuer that it names. The signature ties it to the provider.
    url.searchParams.delete("iss");
    let reply: Response | undefined;
    const fetchOnce: oidc.CustomFetch = async (...request) => {
      reply ??= await providerFetch(...request);
      return reply.clone();
    };
    const grant = async (issuer?: string): Promise<TokenReply> =>
      oidc.authorizationCodeGrant(await this.provider.client(issuer, fetchOnce), url, checks);
    return grant().catch(async (error) => {
      const issuer = await issuerIn(reply);
      return issuer ? grant(issuer) : Promise.reject(error);
    });
  }

  /** A userinfo endpoint that was only discovered may refuse an access token that is meant for another API. */
  private ignoreUserinfoError(error: unknown): undefined {
    const status = error instanceof oidc.WWWAuthenticateChallengeError ? error.status : statusIn(error);
    if (this.provider.settings().userinfoUrl || (status !== 401 && status !== 403)) throw error;
    return undefined;
  }

  private async tokensIn({ access_token, refresh_token, expires_in }: TokenReply): Promise<Tokens> {
    const now = clock.now();
    const claims = await this.provider.verify(access_token).catch(() => undefined);
    const lifetimeMs = expires_in ? expires_in * SECOND : claims?.exp ? claims.exp * SECOND - now : ASSUMED_LIFETIME_MS;
    return {
      accessToken: access_token,
      accessTokenClaims: claims,
      refreshToken: refresh_token,
      expiresAt: now + lifetimeMs,
      refreshAt: now + Math.max(lifetimeMs - REFRESH_MARGIN_MS, lifetimeMs / 2, SECOND),
    };
  }
}

const pick = (claims: Claims, names: string[]): Claims =>
  Object.fromEntries(Object.entries(claims).filter(([name]) => names.includes(name)));

/** For an error of the token endpoint. */
function clientRefusalIn(error: unknown): CredentialsRefused | undefined {
  const isNamed = error instanceof oidc.ResponseBodyError && CLIENT_ERRORS.includes(error.error);
  if (!isNamed && !(error instanceof oidc.WWWAuthenticateChallengeError) && statusIn(error) !== 401) return undefined;
  const answer = isNamed ? ` with ${JSON.stringify([error.error, error.error_description].join(" ").trim())}` : "";
  return new CredentialsRefused(
    PROVIDER,
    `it refused Berth's credentials${answer}`,
    "Check the client's id and secret, and proxy.openid.client-authentication-method.",
  );
}

async function issuerIn(tokenReply: Response | undefined): Promise<string | undefined> {
  try {
    return tokenReply && decodeJwt(((await tokenReply.clone().json()) as { id_token: string }).id_token).iss;
  } catch {
    return undefined;
  }
}

function statusIn(error: unknown): number | undefined {
  return error instanceof Error && error.cause instanceof Response ? error.cause.status : undefined;
}

function toLoginError(error: unknown): BerthError {
  const known = outageIn(error) ?? error;
  if (known instanceof BerthError) return known;
  if (error instanceof oidc.AuthorizationResponseError || error instanceof oidc.ResponseBodyError) {
    // `invalid_grant` is for a code that has been used.
    const Refusal =
      error.error === "access_denied"
        ? AccessDenied
        : error.error === "invalid_grant"
          ? InconclusiveLogin
          : LoginRefused;
    return new Refusal(
      `${PROVIDER} answered ${JSON.stringify([error.error, error.error_description].join(" ").trim())}.`,
    );
  }
  if (error instanceof oidc.WWWAuthenticateChallengeError) {
    return new LoginRefused(`${PROVIDER} refused its own access token.`, "Check proxy.openid.userinfo-url.");
  }
  return new LoginRefused(`${PROVIDER}'s answer was not accepted: ${reasonOf(error)}.`);
}
