import { setCookie } from "hono/cookie";
import { SECOND } from "../../../shared/base/time.ts";
import { cookieValue } from "../../http/request-headers.ts";
import type { Ctx } from "./context.ts";

/** Berth's cookies: the login, and helpers named after it so that the gateway keeps them from apps too. */
type CookieKind =
  "" | "_CSRF" | "_RETURN" | "_KNOWN" | "_FAULT" | "_NAME" | "_INCONCLUSIVE" | "_PORT" | "_CACHE" | "_HOSTS" | "_ZONE";

export function readCookie(c: Ctx, kind: CookieKind): string | undefined {
  return cookieValue(c.req.header("cookie"), c.var.config.cookieName + kind);
}

/** `undefined` removes it. Without `lifeMs` it goes when the browser closes. */
export function writeCookie(c: Ctx, kind: CookieKind, value: string | undefined, lifeMs?: number): void {
  const { config, client } = c.var;
  setCookie(c, config.cookieName + kind, value ?? "", {
    path: config.contextPath || "/",
    httpOnly: true,
    secure: config.server.secureCookies || client.protocol === "https",
    sameSite: config.sameSiteCookie,
    maxAge: value === undefined ? 0 : lifeMs && lifeMs / SECOND,
  });
}
