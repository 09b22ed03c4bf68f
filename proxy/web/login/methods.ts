import type { Config } from "../../../shared/config/index.ts";
import type { LoginMethodOptions } from "../../auth/method.ts";
import type { BrowserLogin } from "./flow.ts";

type Factory = (options: LoginMethodOptions) => BrowserLogin | Promise<BrowserLogin>;

/** Each is imported only when configured, because their libraries are slow to load. */
const factories: Record<Config["authentication"], () => Promise<Factory>> = {
  none: async () => () => ({}),
  simple: async () => (await import("../../auth/methods/simple.ts")).createSimpleLogin,
  openid: async () => (await import("./openid.ts")).createOpenIdLogin,
  saml: async () => (await import("./saml.ts")).createSamlLogin,
  ldap: async () => (await import("../../auth/methods/ldap/index.ts")).createLdapLogin,
  webservice: async () => (await import("../../auth/methods/webservice.ts")).createWebServiceLogin,
  customHeader: async () => (await import("./custom-header.ts")).createCustomHeaderLogin,
};

export async function loadLoginMethod(options: LoginMethodOptions): Promise<BrowserLogin> {
  const create = await factories[options.config().authentication]();
  return create(options);
}
