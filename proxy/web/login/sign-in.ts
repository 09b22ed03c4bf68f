import { validateUserName } from "../../../shared/base/credential-limits.ts";
import type { User } from "../../../shared/model/user.ts";
import type { Callers } from "../../auth/callers.ts";
import { LoginRefused } from "../../auth/methods/failures.ts";
import { NotAdmitted } from "../../auth/people/admission.ts";
import type { Ctx } from "../core/context.ts";
import { writeCookie } from "../core/cookies.ts";
import { renderPage } from "../core/render.ts";
import { addressWithLink, redirectWithLink, takeLink } from "../core/return-link.ts";
import { clearOthersCache } from "./browser-cache.ts";
import { refuseSignIn } from "./not-admitted.ts";

export const SAME_SITE_MARK = "sp_same_site";

/** For a browser that has come back from a provider. `signOutUrl` lets one who is refused come back as another. */
export async function signIn(
  c: Ctx,
  callers: Callers,
  user: User,
  link?: string,
  signOutUrl?: () => Promise<string | undefined>,
): Promise<Response> {
  const fault = validateUserName(user.name);
  if (fault) throw new LoginRefused(fault, "Name users by another claim or attribute.");
  try {
    await replaceLogin(c, callers, user, link);
  } catch (error) {
    if (error instanceof NotAdmitted) return refuseSignIn(c, error, link, await signOutUrl?.());
    throw error;
  }
  // A strict cookie is not sent along redirects that began at a provider's site, so a page of Berth's must lead on.
  const isStillCrossSite = c.var.config.sameSiteCookie === "Strict" && !c.req.query(SAME_SITE_MARK);
  if (!isStillCrossSite) return redirectWithLink(c, "/auth-success", link);
  return renderPage(c, "auth-success", { url: addressWithLink(c, "/auth-success", link) });
}

export async function replaceLogin(c: Ctx, callers: Callers, user: User, link: string | undefined): Promise<void> {
  writeCookie(c, "", await callers.signIn(c.env.incoming, user));
  clearOthersCache(c, user);
  c.set("signedIn", { user, link });
}

/** The page that was asked for before the login, or else the list of apps. */
export const takeReturnPath = (c: Ctx): string => takeLink(c) ?? `${c.var.config.contextPath}/`;
