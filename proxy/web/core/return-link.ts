// The page that was asked for before the login. It travels in addresses and forms, so that each tab has its own.

import type { Viewer } from "../../../shared/access/rules.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import type { App } from "../../../shared/config/index.ts";
import { isBackgroundRequest, isBrowser } from "../../http/navigation.ts";
import type { Ctx } from "./context.ts";
import { readCookie, writeCookie } from "./cookies.ts";

const PARAMETER = "continue";
/** Escaped, it still fits in a request's headers. */
const MAX_LINK_LENGTH = 16_384;
const MAX_COOKIE_LINK_LENGTH = 1024;

/** Anyone can write a link, so only a path on this site is trusted. */
export function checkedLink(c: Ctx, link: string | null | undefined): string | undefined {
  if (!link || link.length > MAX_LINK_LENGTH || !/^\/(?![/\\])[!-~]*$/.test(link)) return undefined;
  const { pathname } = new URL(link, "http://berth.invalid");
  const staysHere = pathname.startsWith(`${c.var.config.contextPath}/`) && !pathname.startsWith("//");
  return staysHere ? link : undefined;
}

/** The address of the request itself. */
export function requestedLink(c: Ctx): string | undefined {
  const { pathname, search } = new URL(c.req.url);
  return checkedLink(c, pathname + search);
}

export const encodeLink = (link: string): string => Buffer.from(link).toString("base64url");

export const decodeLink = (c: Ctx, encoded = ""): string | undefined =>
  checkedLink(c, Buffer.from(encoded, "base64url").toString());

/** The address of `path`, which is below the context path, with the link in its query. */
export function addressWithLink(c: Ctx, path: string, link: string | undefined): string {
  const address = c.var.config.contextPath + path;
  if (!link) return address;
  const escaped = encodeURIComponent(link).replace(/%(2F|3F|3D|3A|2C)/g, decodeURIComponent);
  return `${address}${path.includes("?") ? "&" : "?"}${PARAMETER}=${escaped}`;
}

/**
 * Redirects to the next step of signing in. Scripts written for ShinyProxy compare the whole `Location`, and have no
 * tabs to mix up, so for them a cookie carries the link across this one redirect.
 */
export function redirectWithLink(c: Ctx, path: string, link: string | undefined): Response {
  const usesCookie = link !== undefined && !isBrowser(c.env.incoming) && link.length <= MAX_COOKIE_LINK_LENGTH;
  if (usesCookie) writeCookie(c, "_RETURN", encodeLink(link), MINUTE);
  else if (readCookie(c, "_RETURN")) writeCookie(c, "_RETURN", undefined);
  return c.redirect(addressWithLink(c, path, usesCookie ? undefined : link));
}

/** The link that `redirectWithLink` or `addressWithLink` passed to this request. */
export function takeLink(c: Ctx): string | undefined {
  const inCookie = isBackgroundRequest(c.env.incoming) ? undefined : readCookie(c, "_RETURN");
  if (inCookie) writeCookie(c, "_RETURN", undefined);
  return checkedLink(c, c.req.query(PARAMETER)) ?? decodeLink(c, inCookie);
}

/** The app page on which a visitor chose to sign in, where its template has a plain link to `/login`. */
export function referringApp(c: Ctx): string | undefined {
  const referrer = URL.parse(c.req.header("referer") ?? "");
  const isOwn = c.req.header("sec-fetch-site") === "same-origin" || referrer?.host === c.var.client.host;
  if (!referrer || !isOwn || !/^\/app(_i)?\//.test(referrer.pathname.slice(c.var.config.contextPath.length)))
    return undefined;
  return checkedLink(c, referrer.pathname + referrer.search);
}

export function appUrl({ contextPath }: Viewer["config"], app: App): string {
  const query = app.hideNavbarOnMainPageLink ? "?sp_hide_navbar=true" : "";
  return app.externalUrl || `${contextPath}/app/${encodeURIComponent(app.id)}${query}`;
}

/** Whether the app's link lists the user's instances first. */
export const opensSwitcher = (app: App): boolean => app.alwaysShowSwitchInstance && !app.externalUrl;
