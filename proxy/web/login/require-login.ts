import type { MiddlewareHandler } from "hono";
import { couldSignIn, isForVisitors, welcomesAt } from "../../auth/visitor.ts";
import { isBackgroundRequest } from "../../http/navigation.ts";
import { askForLogin, pathBelowContext, sentBadPassword, sentBadToken, welcomeVisitor } from "../core/ask-for-login.ts";
import type { Env } from "../core/context.ts";

/** Lets a request on only with a caller. Where visitors are welcome, one without a cookie is given one. */
export const requireLogin: MiddlewareHandler<Env> = async (c, next) => {
  const { caller, config } = c.var;
  const path = pathBelowContext(c);
  if (!caller) {
    if (!welcomesAt(path, config, c.var.apps) || sentBadToken(c) || sentBadPassword(c)) return askForLogin(c);
    // Such a reply could arrive after a sign-in in another tab, and its cookie would replace the login's.
    welcomeVisitor(c, { setsCookie: c.req.method !== "GET" || !isBackgroundRequest(c.env.incoming) });
  }
  if (couldSignIn(c.var.caller?.user, config) && !isForVisitors(path)) return askForLogin(c);
  return next();
};
