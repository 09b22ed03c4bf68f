import type { User } from "../../shared/access/user.ts";
import type { Ctx } from "../routes/env.ts";
import { renderPage } from "../routes/pages/index.ts";
import { writeCookie } from "./cookies.ts";
import { addressWithLink, redirectWithLink, takeLink } from "./return-link.ts";

/** For a browser that has come back from a provider. */
export async function signIn(c: Ctx, user: User, link?: string): Promise<Response> {
  await replaceLogin(c, user);
  // A strict cookie is not sent along redirects that began at a provider's site, so a page of Berth's must lead on.
  if (c.var.config.sameSiteCookie !== "Strict") return redirectWithLink(c, "/auth-success", link);
  return renderPage(c, "auth-success", { url: addressWithLink(c, "/auth-success", link) });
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

/** The page that was asked for before the login, or else the list of apps. */
export const takeReturnPath = (c: Ctx): string => takeLink(c) ?? `${c.var.config.contextPath}/`;
