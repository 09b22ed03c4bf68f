import type { Config } from "../../../shared/config/index.ts";
import type { LoginMethod, LoginMethodFactory, LoginMethodOptions } from "../method.ts";

/** Each is imported only when configured, because their libraries are slow to load. */
const factories: Record<Config["authentication"], () => Promise<LoginMethodFactory>> = {
  none: async () => () => ({}),
  simple: async () => (await import("./simple.ts")).createSimpleLogin,
  openid: async () => (await import("./openid/index.ts")).createOpenIdLogin,
  saml: async () => (await import("./saml/index.ts")).createSamlLogin,
  ldap: async () => (await import("./ldap/index.ts")).createLdapLogin,
  webservice: async () => (await import("./webservice.ts")).createWebServiceLogin,
  customHeader: async () => (await import("./custom-header.ts")).createCustomHeaderLogin,
};

export async function loadLoginMethod(options: LoginMethodOptions): Promise<LoginMethod> {
  const create = await factories[options.config().authentication]();
  return create(options);
}
