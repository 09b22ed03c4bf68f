import { callerFor } from "../../auth/active-logins.ts";
import { takesTokens } from "../../auth/authority.ts";
import { looksLikeKey } from "../../auth/keys/api-key.ts";
import { loginIdFor } from "../../auth/login-cookie.ts";
import { couldSignIn, newVisitorCookie, visitorOf } from "../../auth/visitor.ts";
import { isFromBrowser, isNavigation, isTopLevelNavigation } from "../../http/navigation.ts";
import { basicCredentials, bearerToken } from "../../http/request-headers.ts";
import type { Ctx, Reply } from "./context.ts";
import { readCookie, writeCookie } from "./cookies.ts";
import { failJson, problem } from "./replies.ts";
import { redirectWithLink, requestedLink } from "./return-link.ts";

export const BASIC_CHALLENGE = 'Basic realm="Berth", charset="UTF-8"';

const COOKIE_CHECK = "sp_cookie_check";

const WORTH_RETURNING_TO =
  /^\/(app|app_i|app_direct|app_direct_i|app_proxy|admin|keys|logs|grafana|published|content|connect)(\/|$)/;

export const pathBelowContext = (c: Ctx): string => c.req.path.slice(c.var.config.contextPath.length);

/** For a request that has no caller. */
export function sentBadToken(c: Ctx): boolean {
  const token = bearerToken(c.req.header("authorization"));
  return !!token && (takesTokens(c.var.config) || looksLikeKey(token));
}

/** A browser that has been here repeats the credentials that an app once asked for. They say nothing about Berth. */
export function sentBadPassword(c: Ctx): boolean {
  const { incoming } = c.env;
  if (!c.var.takesPasswords || basicCredentials(incoming) === undefined) return false;
  return !(isFromBrowser(incoming) && (readCookie(c, "") || isNavigation(c.env.incoming)));
}

export function welcomeVisitor(c: Ctx, { setsCookie = true } = {}): void {
  const cookie = newVisitorCookie(c.var.sealer);
  if (setsCookie) writeCookie(c, "", cookie);
  c.set("caller", callerFor(c.var.config, visitorOf(loginIdFor(cookie)), "new-visitor"));
}

/** Has a new visitor repeat their request. One that never returns cookies would get a container each time. */
export function askForCookie(c: Ctx): Response | Promise<Response> {
  const url = new URL(c.req.url);
  if (url.searchParams.has(COOKIE_CHECK)) {
    return problem(c, 400, "cookies required", "An app cannot start without cookies. Allow them for this site.");
  }
  return c.redirect(`${url.pathname}${url.search ? `${url.search}&` : "?"}${COOKIE_CHECK}=1`, 307);
}

/** Scripts of the app page get a status that they can act on; people are sent to sign in. */
export function askForLogin(c: Ctx): Response | Promise<Response> {
  if (sentBadToken(c)) {
    c.header("WWW-Authenticate", 'Bearer error="invalid_token"');
    return problem(c, 401, "unauthorized", "The bearer token that came with this request was refused.");
  }
  if (sentBadPassword(c)) {
    // A challenge for Basic would have a browser open its own password dialog.
    c.header("WWW-Authenticate", isFromBrowser(c.env.incoming) ? "Bearer" : BASIC_CHALLENGE);
    return problem(c, 401, "unauthorized", "The user name or password is not correct.");
  }
  const path = pathBelowContext(c);
  const isForScripts = /^\/(api\/|app_proxy\/|heartbeat\/|issue$|admin\/data$)/.test(path);
  const isForTab = isTopLevelNavigation(c.env.incoming) || c.req.header("sec-fetch-dest") === "document";
  if (isForScripts && !isForTab) return failJson(c, 410, "shinyproxy_authentication_required");
  if (!isNavigation(c.env.incoming)) return c.redirect(`${c.var.config.contextPath}/login`);
  return redirectWithLink(c, "/login", WORTH_RETURNING_TO.test(path) ? requestedLink(c) : undefined);
}

export const forbidden: Reply = (c) =>
  couldSignIn(c.var.caller?.user, c.var.config)
    ? askForLogin(c)
    : problem(c, 403, "forbidden", "You have no access to this, or it does not exist.");
