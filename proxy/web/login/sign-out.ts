// A browser that asks to sign out is signed out, whatever the state of the store.
import { isStoreOutage } from "../../../shared/base/errors.ts";
import { usesLogin } from "../../../shared/config/index.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Callers } from "../../auth/callers.ts";
import { isVisitorId } from "../../auth/login-cookie.ts";
import type { Ctx } from "../core/context.ts";
import { writeCookie } from "../core/cookies.ts";
import { logFault } from "../core/errors.ts";
import { problem } from "../core/replies.ts";

const SIGNED_OUT_IN_OUTAGE =
  "This browser is signed out of Berth. Its store is down, so apps that are open may go on until it is back. Close their tabs.";

/** With a message in it, SAML's address is the provider's to call. */
export function asksToSignOut({ req, var: { config } }: Ctx): boolean {
  const path = req.path.slice(config.contextPath.length);
  const isLink = req.method !== "POST" && !req.query("SAMLRequest") && req.query("SAMLResponse") === undefined;
  return path === "/logout" || (path === "/saml/logout" && usesLogin(config, "saml") && isLink);
}

/** Gives a reply only if the store is down. */
export async function signOutBrowser(c: Ctx, callers: Callers, store: Store): Promise<Response | undefined> {
  const [login, cookie] = [c.var.caller?.login, callers.logins.cookieOf(c.env.incoming)];
  // First, so that it goes whatever fails.
  writeCookie(c, "", undefined);
  try {
    if (login) await callers.signOuts.end(login, c.var.client.address);
    // The cookie's login may only seem to have ended, in a store that has just been emptied.
    else if (cookie) await store.verify();
  } catch (error) {
    if (!isStoreOutage(error)) throw error;
    if (cookie && !login) callers.signOuts.endLater(cookie);
    return replyInOutage(c, error);
  }
  return undefined;
}

/** For a browser whose cookie could not be looked up, because of `error`. Any error but an outage is thrown again. */
export function signOutUnidentified(c: Ctx, callers: Callers, error: unknown): Response | Promise<Response> {
  const cookie = callers.logins.cookieOf(c.env.incoming);
  // A visitor never signs out.
  if (!isStoreOutage(error) || !cookie || isVisitorId(cookie.loginId)) throw error;
  writeCookie(c, "", undefined);
  callers.signOuts.endLater(cookie);
  return replyInOutage(c, error);
}

function replyInOutage(c: Ctx, error: Error): Response | Promise<Response> {
  return problem(c, 503, "signed out", SIGNED_OUT_IN_OUTAGE, logFault(error, c).reference);
}
