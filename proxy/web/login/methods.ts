import type { LoginMethodName } from "../../../shared/config/index.ts";
import { LoginMethods } from "../../auth/login-methods.ts";
import type { LoginMethodOptions } from "../../auth/method.ts";
import type { BrowserLogin } from "./flow.ts";

type Factory = (options: LoginMethodOptions) => BrowserLogin | Promise<BrowserLogin>;

/** Each is imported only when configured, because their libraries are slow to load. */
const factories: Record<LoginMethodName, () => Promise<Factory>> = {
  none: async () => () => ({}),
  simple: async () => (await import("../../auth/methods/simple.ts")).createSimpleLogin,
  openid: async () => (await import("./openid.ts")).createOpenIdLogin,
  saml: async () => (await import("./saml.ts")).createSamlLogin,
  ldap: async () => (await import("../../auth/methods/ldap/index.ts")).createLdapLogin,
  webservice: async () => (await import("../../auth/methods/webservice.ts")).createWebServiceLogin,
  customHeader: async () => (await import("./custom-header.ts")).createCustomHeaderLogin,
};

export async function loadLoginMethods(options: LoginMethodOptions): Promise<LoginMethods<BrowserLogin>> {
  const load = async (name: LoginMethodName): Promise<[LoginMethodName, BrowserLogin]> => {
    const create = await factories[name]();
    return [name, await create(options)];
  };
  return new LoginMethods(new Map(await Promise.all(options.config().loginMethods.map(load))), options.config);
}
