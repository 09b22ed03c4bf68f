import type { Config } from "../../../shared/config/index.ts";
import { BerthError } from "../../../shared/errors.ts";
import type { LoginMethod, LoginMethodFactory, LoginMethodOptions } from "../method.ts";

/** Each is imported only when configured, because their libraries are slow to load. */
const factories: Partial<Record<Config["authentication"], () => Promise<LoginMethodFactory>>> = {
  none: async () => () => ({}),
  simple: async () => (await import("./simple.ts")).createSimpleLogin,
};

export async function loadLoginMethod(options: LoginMethodOptions): Promise<LoginMethod> {
  const name = options.config().authentication;
  const load = factories[name];
  if (!load) {
    throw new BerthError({
      code: "unknown_login_method",
      message: `There is no login method named "${name}".`,
      remedy: `Set proxy.authentication to one of: ${Object.keys(factories).join(", ")}.`,
    });
  }
  return (await load())(options);
}
