import type { User } from "../../shared/access/user.ts";
import { faultInName } from "../../shared/credential-limits.ts";
import { signOut } from "../../shared/lifecycle/logout.ts";
import type { Ctx } from "../routes/env.ts";
import { renderPage } from "../routes/pages/index.ts";
import { writeCookie } from "./cookies.ts";
import { SAME_SITE_MARK } from "./methods/callbacks.ts";
import { LoginRefused } from "./methods/failures.ts";
import { addressWithLink, redirectWithLink, takeLink } from "./return-link.ts";

/** For a browser that has come back from a provider. */
export async function signIn(c: Ctx, user: User, link?: string): Promise<Response> {
  const fault = faultInName(user.name);
  if (fault) throw new LoginRefused(fault, "Name users by another claim or attribute.");
  await replaceLogin(c, user);
  // A strict cookie is not sent along redirects that began at a provider's site, so a page of Berth's must lead on.
  const isStillCrossSite = c.var.config.sameSiteCookie === "Strict" && !c.req.query(SAME_SITE_MARK);
  if (!isStillCrossSite) return redirectWithLink(c, "/auth-success", link);
  return renderPage(c, "auth-success", { url: addressWithLink(c, "/auth-success", link) });
}

/** Gives the browser a fresh cookie, whatever it came with. Another user's login in it ends as at a logout. */
export async function replaceLogin(c: Ctx, user: User): Promise<void> {
  const { services } = c.var;
  const { callers } = services;
  const continued = await callers.continueLogin(c.env.incoming, user);
  const previous = continued ? undefined : (await callers.inCookie(c.env.incoming))?.login;
  if (previous) await signOut(services, previous);
  writeCookie(c, "", continued ?? (await callers.startLogin(user)));
}

/** The page that was asked for before the login, or else the list of apps. */
export const takeReturnPath = (c: Ctx): string => takeLink(c) ?? `${c.var.config.contextPath}/`;
