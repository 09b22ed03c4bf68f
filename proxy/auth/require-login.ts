import type { MiddlewareHandler } from "hono";
import type { Ctx, Env } from "../routes/env.ts";
import { fail, problem } from "../routes/replies.ts";
import { basicCredentials, bearerToken, loginIdFor, takesTokens } from "./callers.ts";
import { writeCookie } from "./cookies.ts";
import { looksLikeKey } from "./keys/keys.ts";
import { isNavigation, isTopLevelNavigation } from "./navigation.ts";
import { redirectWithLink, requestedLink } from "./return-link.ts";
import { couldSignIn, isForVisitors, newVisitorCookie, visitorOf, welcomesAt } from "./visitor.ts";

export { isNavigation };

const COOKIE_CHECK = "sp_cookie_check";
const WORTH_RETURNING_TO = /^\/(app|app_i|app_direct|app_direct_i|app_proxy|admin|keys|logs|grafana)(\/|$)/;

const pathBelowContext = (c: Ctx): string => c.req.path.slice(c.var.config.contextPath.length);

/** For a request that has no caller. */
function sentBadToken(c: Ctx): boolean {
  const token = bearerToken(c.req.header("authorization"));
  return !!token && (takesTokens(c.var.config) || looksLikeKey(token));
}

const sentBadPassword = (c: Ctx): boolean =>
  c.var.services.loginMethod.checkPassword !== undefined && basicCredentials(c.env.incoming) !== undefined;

/** Lets a request on only with a caller. Where visitors are welcome, one without a cookie is given one. */
export const requireLogin: MiddlewareHandler<Env> = async (c, next) => {
  const { caller, config } = c.var;
  const path = pathBelowContext(c);
  if (!caller) {
    if (!welcomesAt(path, config) || sentBadToken(c) || sentBadPassword(c)) return askForLogin(c);
    welcomeVisitor(c);
  }
  if (couldSignIn(c.var.caller?.user, config) && !isForVisitors(path)) return askForLogin(c);
  return next();
};

export function welcomeVisitor(c: Ctx): void {
  const cookie = newVisitorCookie();
  writeCookie(c, "", cookie);
  c.set("caller", c.var.services.callers.callerFor(visitorOf(loginIdFor(cookie)), "new-visitor"));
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
export function askForLogin(c: Ctx): Response {
  if (sentBadToken(c)) {
    c.header("WWW-Authenticate", 'Bearer error="invalid_token"');
    return c.json({ status: "error", data: "unauthorized" }, 401);
  }
  const path = pathBelowContext(c);
  const isForScripts = /^\/(api\/|app_proxy\/|heartbeat\/|issue$|admin\/data$)/.test(path);
  if (isForScripts && !isTopLevelNavigation(c) && !basicCredentials(c.env.incoming)) {
    return fail(c, 410, "shinyproxy_authentication_required");
  }
  if (!isNavigation(c)) return c.redirect(`${c.var.config.contextPath}/login`);
  return redirectWithLink(c, "/login", WORTH_RETURNING_TO.test(path) ? requestedLink(c) : undefined);
}
