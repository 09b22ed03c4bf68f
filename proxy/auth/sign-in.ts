import type { User } from "../../shared/access/user.ts";
import type { Ctx } from "../routes/env.ts";
import { renderPage } from "../routes/pages/index.ts";
import { readCookie, writeCookie } from "./cookies.ts";

export async function signIn(c: Ctx, user: User): Promise<Response> {
  await replaceLogin(c, user);
  const url = `${c.var.config.contextPath}/auth-success`;
  // A strict cookie is not sent along redirects that began at a provider's site, so a page of Berth's must lead on.
  return c.var.config.sameSiteCookie === "Strict" ? renderPage(c, "auth-success", { url }) : c.redirect(url);
}

/** Gives the browser a fresh login, whatever cookie it came with. */
export async function replaceLogin(c: Ctx, user: User): Promise<void> {
  const { services, caller } = c.var;
  const previous = caller?.login;
  writeCookie(c, "", await services.callers.startLogin(user));
  if (previous) {
    // Replaced, not signed out: its apps go on.
    await services.store.logins.delete(previous);
    if (services.store.shared) await services.store.notices.publish("login", previous.id);
    services.callers.forget(previous.id);
    services.sockets.closeAllOf(previous.id);
  }
}

/** The page that was asked for before the login. A cookie can be planted, so only a path on this site is believed. */
export function takeReturnPath(c: Ctx): string {
  const home = `${c.var.config.contextPath}/`;
  const stored = readCookie(c, "_RETURN");
  if (!stored) return home;
  writeCookie(c, "_RETURN", undefined);
  const path = Buffer.from(stored, "base64url").toString();
  return path.startsWith(home) && /^\/(?![/\\])[!-~]*$/.test(path) ? path : home;
}
