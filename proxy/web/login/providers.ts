import type { Ctx } from "../core/context.ts";
import { addressWithLink } from "../core/return-link.ts";

const PROTOCOLS = { openid: "OpenID Connect", saml: "SAML" } as const;

export interface ProviderLink {
  label: string;
  url: string;
}

/** The methods for which a browser leaves Berth, as the login page offers them. */
export function providerLinks(c: Ctx, link: string | undefined): ProviderLink[] {
  const { loginMethods, loginLabels } = c.var.config;
  const providers = loginMethods.filter((method) => method === "openid" || method === "saml");
  const labels = { openid: loginLabels.openid, saml: loginLabels.saml };
  return providers.map((method) => ({
    label: labels[method] || (providers.length > 1 ? PROTOCOLS[method] : "single sign-on"),
    url: addressWithLink(c, `/login?method=${method}`, link),
  }));
}
