import { createRemoteJWKSet, customFetch, type JWTVerifyGetKey } from "jose";
import { SECOND } from "../../../shared/base/time.ts";
import { fetchFromProvider, ProviderUnavailable } from "./failures.ts";

/** How far a provider's clock may be from Berth's. */
export const CLOCK_SKEW_SECONDS = 60;

const PROVIDER = "The provider's key set";

/** The keys at a JWKS address. They are cached, and fetched again when a token names one that is new. */
export function signingKeys(url: string): JWTVerifyGetKey {
  return createRemoteJWKSet(new URL(url), {
    cooldownDuration: 5 * SECOND,
    async [customFetch](address, { headers }): Promise<Response> {
      const reply = await fetchFromProvider(PROVIDER, address, { headers, redirect: "follow" });
      if (reply.ok) return reply;
      throw new ProviderUnavailable(PROVIDER, `it answered with status ${reply.status}`, "Check jwks-url.");
    },
  });
}
