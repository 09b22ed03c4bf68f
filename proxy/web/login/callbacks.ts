// The routes on which a browser leaves for a provider, and comes back.

import type { MiddlewareHandler } from "hono";
import { describeError } from "../../../shared/base/errors.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import {
  AccessDenied,
  CredentialsRefused,
  InconclusiveLogin,
  LoginRefused,
  ProviderUnavailable,
} from "../../auth/methods/failures.ts";
import { isBackgroundRequest, isBrowser } from "../../http/navigation.ts";
import type { Ctx, Env, Reply } from "../core/context.ts";
import { writeCookie } from "../core/cookies.ts";
import { logFault } from "../core/errors.ts";
import { passReference, recordIncident } from "../core/references.ts";
import { renderPage } from "../core/render.ts";
import { failJson, problem } from "../core/replies.ts";
import { redirectWithLink } from "../core/return-link.ts";
import { SAME_SITE_MARK } from "./sign-in.ts";

/** A script or an image that has been redirected here could never finish signing in. */
export const refuseBackground: MiddlewareHandler<Env> = async (c, next) =>
  isBackgroundRequest(c.env.incoming) ? failJson(c, 410, "shinyproxy_authentication_required") : next();

/** A strict cookie is not sent along redirects that began at a provider's site, so a page of Berth's asks again. */
export function retryAsSameSite(c: Ctx): Promise<Response> | undefined {
  const { pathname, search, searchParams } = new URL(c.req.url);
  const lacksCookies = c.var.config.sameSiteCookie === "Strict" && c.req.method === "GET" && isBrowser(c.env.incoming);
  if (!lacksCookies || searchParams.has(SAME_SITE_MARK) || c.var.caller) return undefined;
  return renderPage(c, "auth-onward", { url: `${pathname}${search ? `${search}&` : "?"}${SAME_SITE_MARK}=1` });
}

export const isSignedIn = ({ var: { caller } }: Ctx): boolean => caller?.login !== undefined && !caller.user.anonymous;

/** For one who is signed in, after an attempt that decided nothing. */
export function continueSignedIn(c: Ctx, link: string | undefined): Response {
  // That page would ask for another fresh sign-in, and so on for ever.
  const keys = `${c.var.config.contextPath}/keys`;
  return redirectWithLink(c, "/auth-success", link?.startsWith(`${keys}/new`) ? keys : link);
}

const NOT_SET_UP =
  "The service that signs you in does not accept this server's credentials. It is nothing that you did: tell your administrator.";

function replyToOutage(c: Ctx, error: ProviderUnavailable): ReturnType<Reply> {
  const { status, title, description, reference } = logFault(error, c, "sign-in-failed");
  return problem(c, status, title, error instanceof CredentialsRefused ? NOT_SET_UP : description, reference);
}

/**
 * Turns a refusal into a page for the user and a reason in the log. The callback notes the attempt's link as soon as
 * it knows it.
 */
export function reportingRefusal(callback: (c: Ctx, attempt: { link?: string }) => ReturnType<Reply>): Reply {
  return async (c) => {
    const attempt: { link?: string } = {};
    try {
      return await callback(c, attempt);
    } catch (error) {
      if (error instanceof ProviderUnavailable) return replyToOutage(c, error);
      if (!(error instanceof LoginRefused)) throw error;
      const { log, config } = c.var;
      const reason = describeError(error).slice(0, 1000);
      if (error instanceof InconclusiveLogin && isSignedIn(c)) {
        log.info(`Going on with the login of ${c.var.caller?.user.name}: ${reason}`);
        return continueSignedIn(c, attempt.link);
      }
      const { reference, mark } = recordIncident(c, "sign-in-failed", { reason: "sign_in_refused", message: reason });
      log.warn(`Authentication failure [user: unknown] [error: ${reason}] ${mark}`);
      passReference(c, reference);
      if (error instanceof AccessDenied) return c.redirect(`${config.contextPath}/app-access-denied`);
      // A post from the provider's site has no cookies, so only the next request can tell who is signed in.
      if (error instanceof InconclusiveLogin && c.req.method === "POST") writeCookie(c, "_INCONCLUSIVE", "1", MINUTE);
      return redirectWithLink(c, "/auth-error", attempt.link);
    }
  };
}
