import { setCookie } from "hono/cookie";
import { SECOND } from "../../shared/time.ts";
import type { Ctx } from "../routes/env.ts";

/** Berth's cookies: the login, and helpers named after it so that the gateway keeps them from apps too. */
export type CookieKind = "" | "_CSRF" | "_RETURN" | "_KNOWN" | "_FAULT" | "_NAME" | "_INCONCLUSIVE" | "_PORT";

/** The value of the first cookie of that name. Berth's own values need no decoding. */
export function cookieValue(header: string | undefined, name: string): string | undefined {
  if (!header) return undefined;
  for (const pair of header.split(";")) {
    const equals = pair.indexOf("=");
    if (equals > 0 && pair.slice(0, equals).trim() === name) return pair.slice(equals + 1).trim();
  }
  return undefined;
}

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
