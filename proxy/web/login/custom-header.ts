import { Hono } from "hono";
import type { LoginMethodOptions } from "../../auth/method.ts";
import { createCustomHeaderMethod } from "../../auth/methods/custom-header.ts";
import { addressIn } from "../../auth/methods/settings.ts";
import { isNavigation } from "../../http/navigation.ts";
import type { Env } from "../core/context.ts";
import { requestedLink } from "../core/return-link.ts";
import type { BrowserLogin } from "./flow.ts";
import { replaceLogin } from "./sign-in.ts";

export function createCustomHeaderLogin(options: LoginMethodOptions): BrowserLogin {
  return {
    ...createCustomHeaderMethod(options),
    startPath: "/auth-error",
    // A browser gets a login as well, so that signing out and idling stop its apps.
    routes: (callers) =>
      new Hono<Env>().use(async (c, next) => {
        const { caller } = c.var;
        if (caller?.via === "header" && !caller.login && isNavigation(c.env.incoming))
          await replaceLogin(c, callers, caller.user, requestedLink(c));
        await next();
      }),
    afterLogout: (c) => addressIn(c.var.config, "/logout-success"),
  };
}
