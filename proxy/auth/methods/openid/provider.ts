import { type JWTPayload, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from "jose";
import * as oidc from "openid-client";
import type { Logger } from "../../../../shared/base/log/logger.ts";
import type { Config } from "../../../../shared/config/index.ts";
import { fetchFromProvider, ProviderUnavailable } from "../failures.ts";
import { cachedWithRefresh } from "../metadata-cache.ts";
import type { WithRequired } from "../settings.ts";
import { CLOCK_SKEW_SECONDS, signingKeys } from "../signing-keys.ts";

export type OpenIdSettings = WithRequired<Config["openid"], "clientId">;

export const PROVIDER = "The OpenID provider";

/** A placeholder until a token names the issuer, when the configuration gives addresses only. */
const UNKNOWN_ISSUER = "urn:berth:unknown-issuer";

export const providerFetch: oidc.CustomFetch = (url, init) => fetchFromProvider(PROVIDER, url, init as RequestInit);

/** Where a provider's endpoints and keys are, and how Berth presents itself there. */
export class Provider {
  readonly metadata: () => Promise<oidc.ServerMetadata>;
  private keys: { url: string; find: JWTVerifyGetKey } | undefined;

  constructor(
    /** Those in force, since the secret can change. */
    readonly settings: () => OpenIdSettings,
    log: Logger,
  ) {
    this.metadata = cachedWithRefresh(() => this.loadMetadata(), log);
  }

  /** For openid-client. `issuer` counts only where the configuration names none. */
  async client(issuer = UNKNOWN_ISSUER, fetch = providerFetch): Promise<oidc.Configuration> {
    const { clientId, jwksSignatureAlgorithm } = this.settings();
    const metadata = await this.metadata();
    const client = new oidc.Configuration(
      this.settings().issuer ? metadata : { ...metadata, issuer },
      clientId,
      { id_token_signed_response_alg: jwksSignatureAlgorithm, [oidc.clockTolerance]: CLOCK_SKEW_SECONDS },
      clientAuthentication(this.settings()),
    );
    client[oidc.customFetch] = fetch;
    // The operator wrote the addresses, and a provider on the same private network is often reached without TLS.
    oidc.allowInsecureRequests(client);
    return client;
  }

  /** Checks signature and times. openid-client checks an ID token's claims, but trusts the connection for the rest. */
  async verify(token: string, checks: JWTVerifyOptions = {}): Promise<JWTPayload> {
    const { jwksSignatureAlgorithm: algorithm, clientSecret } = this.settings();
    const options = { ...checks, algorithms: [algorithm], clockTolerance: CLOCK_SKEW_SECONDS };
    if (algorithm.startsWith("HS")) return (await jwtVerify(token, Buffer.from(clientSecret ?? ""), options)).payload;
    const url = (await this.metadata()).jwks_uri;
    if (!url) throw new ProviderUnavailable(PROVIDER, "it publishes no keys", "Set proxy.openid.jwks-url.");
    if (this.keys?.url !== url) this.keys = { url, find: signingKeys(url) };
    return (await jwtVerify(token, this.keys.find, options)).payload;
  }

  /** Addresses in the configuration win over discovered ones. With all three, nothing is discovered. */
  private async loadMetadata(): Promise<oidc.ServerMetadata> {
    const { issuer, authUrl, tokenUrl, jwksUrl, userinfoUrl } = this.settings();
    const found = issuer && !(authUrl && tokenUrl && jwksUrl) ? await this.discover(issuer) : undefined;
    return {
      ...found,
      issuer: found?.issuer ?? issuer ?? UNKNOWN_ISSUER,
      authorization_endpoint: authUrl || found?.authorization_endpoint,
      token_endpoint: tokenUrl || found?.token_endpoint,
      jwks_uri: jwksUrl || found?.jwks_uri,
      userinfo_endpoint: userinfoUrl || found?.userinfo_endpoint,
    };
  }

  private async discover(issuer: string): Promise<oidc.ServerMetadata> {
    const options = { [oidc.customFetch]: providerFetch, execute: [oidc.allowInsecureRequests] };
    try {
      const client = await oidc.discovery(new URL(issuer), this.settings().clientId, undefined, undefined, options);
      const { supportsPKCE: _, ...metadata } = client.serverMetadata();
      return metadata;
    } catch (error) {
      throw outageIn(error) ?? new ProviderUnavailable(PROVIDER, error, `Check that ${issuer} is its issuer.`);
    }
  }
}

/** openid-client wraps what its `fetch` throws. */
export function outageIn(error: unknown): ProviderUnavailable | undefined {
  if (error instanceof ProviderUnavailable) return error;
  return error instanceof Error ? outageIn(error.cause) : undefined;
}

function clientAuthentication({ clientAuthenticationMethod, clientId, clientSecret }: OpenIdSettings): oidc.ClientAuth {
  if (!clientSecret || clientAuthenticationMethod === "none") return oidc.None();
  if (clientAuthenticationMethod.endsWith("post")) return oidc.ClientSecretPost(clientSecret);
  if (clientAuthenticationMethod === "client_secret_jwt") return oidc.ClientSecretJwt(clientSecret);
  // openid-client also escapes `-`, `_` and `.`, which fails at providers that do not decode what they get.
  const encode = (text: string): string => new URLSearchParams({ "": text }).toString().slice(1);
  const credentials = btoa(`${encode(clientId)}:${encode(clientSecret)}`);
  return (_server, _client, _body, headers) => headers.set("authorization", `Basic ${credentials}`);
}
