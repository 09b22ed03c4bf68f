import type { ContentfulStatusCode } from "hono/utils/http-status";
import { usableApps } from "../../shared/access/rules.ts";
import { digest } from "../../shared/digest.ts";
import { instancesOf } from "../../shared/lifecycle/lookup.ts";
import { MINUTE } from "../../shared/time.ts";
import { rememberBrowser, sourceOf } from "../guards/known-browser.ts";
import { Overloaded, Throttled } from "../guards/throttle.ts";
import type { Ctx } from "../routes/env.ts";
import { appUrl } from "../routes/pages/app-view.ts";
import { renderPage } from "../routes/pages/index.ts";
import { forbidden } from "../routes/replies.ts";
import { serverNameOf } from "../server/client.ts";
import { readCookie, writeCookie } from "./cookies.ts";
import { isBackgroundRequest } from "./navigation.ts";
import { TooLong } from "./passwords.ts";
import { checkedLink, decodeLink, encodeLink, redirectWithLink } from "./return-link.ts";
import { replaceLogin } from "./sign-in.ts";
import { isSignedToken, newSignedToken } from "./signed-token.ts";
import { visitorOf } from "./visitor.ts";

const MAX_KEPT_NAME_LENGTH = 256;

/** A fragment reaches no server by itself. Added to whichever template draws the form. */
const SEND_FRAGMENT = `if (location.hash) for (const { form } of document.querySelectorAll("input[name=_csrf]"))
  form?.append(Object.assign(document.createElement("input"), { type: "hidden", name: "_fragment", value: location.hash }));`;

interface Shown {
  link?: string;
  error?: "failed" | "expired" | "throttled" | "busy" | "too-long";
  errorText?: string;
  username?: string;
}

function publicApps({ var: { config, client, services } }: Ctx): Array<{ displayName: string; url: string }> {
  const viewer = { config, user: visitorOf(""), serverName: serverNameOf(client), log: services.log };
  return usableApps(viewer).map((app) => ({ displayName: app.displayName, url: appUrl(config, app) }));
}

async function hasVisitorsApps({ var: { caller, services } }: Ctx): Promise<boolean> {
  return !!caller?.user.anonymous && (await instancesOf(services.store, caller.userKey)).length > 0;
}

async function sendForm(c: Ctx, { link, ...shown }: Shown, status: ContentfulStatusCode = 200): Promise<Response> {
  // The token lives in a cookie, so that showing the form stores nothing.
  const known = readCookie(c, "_CSRF")?.match(/^[\w-]{1,64}$/)?.[0];
  const token = known ?? newSignedToken(c.var.services.store.sealer, "login form");
  if (!isBackgroundRequest(c)) writeCookie(c, "_CSRF", token);
  const variables = {
    ...shown,
    // The one field that every template sends back carries the tab's link too.
    csrfToken: link ? `${token}.${encodeLink(link)}` : token,
    publicApps: publicApps(c),
    hasVisitorsApps: await hasVisitorsApps(c),
  };
  const html = await (await renderPage(c, "login", variables)).text();
  const end = html.includes("</body>") ? html.lastIndexOf("</body>") : html.length;
  return c.html(
    `${html.slice(0, end)}<script nonce="${c.var.nonce}">${SEND_FRAGMENT}</script>${html.slice(end)}`,
    status,
  );
}

export function showLoginForm(c: Ctx, link: string | undefined): Promise<Response> {
  const asked = c.req.query("error");
  if (asked === undefined) return sendForm(c, { link });
  const kept = readCookie(c, "_NAME");
  if (kept) writeCookie(c, "_NAME", undefined);
  const username = c.var.services.store.sealer.tryOpen<{ typedName?: string }>(kept)?.typedName;
  return sendForm(c, { link, username, error: asked === "expired" ? "expired" : "failed" });
}

/** The name stays out of the address, and so out of logs and the history: it may be a password in the wrong field. */
function backToForm(c: Ctx, path: string, typedName: string, link: string | undefined): Response {
  if (typedName && Buffer.byteLength(typedName) <= MAX_KEPT_NAME_LENGTH && !isBackgroundRequest(c)) {
    writeCookie(c, "_NAME", c.var.services.store.sealer.seal({ typedName }), MINUTE);
  }
  return redirectWithLink(c, path, link);
}

/** Tabs that first open the form at the same moment each get a token, and the browser keeps only one cookie. */
function isOwnForm(c: Ctx, sent: string, inCookie: string): boolean {
  if (digest(sent) === digest(inCookie)) return true;
  const isFromOwnPage = c.req.header("sec-fetch-site") === "same-origin";
  return isFromOwnPage && isSignedToken(c.var.services.store.sealer, "login form", sent);
}

function withFragment(c: Ctx, link: string | undefined, fragment: string | null): string | undefined {
  return (link && fragment?.startsWith("#") && checkedLink(c, link.replace(/#.*/, "") + fragment)) || link;
}

export async function submitLoginForm(c: Ctx): Promise<Response> {
  const form = new URLSearchParams(await c.req.text());
  const [sent = "", encodedLink] = (form.get("_csrf") ?? "").split(".", 2);
  const link = withFragment(c, decodeLink(c, encodedLink), form.get("_fragment"));
  const name = (form.get("username") ?? "").trim();
  const username = name.length <= MAX_KEPT_NAME_LENGTH ? name : undefined;
  const inCookie = readCookie(c, "_CSRF");
  if (!inCookie) return backToForm(c, "/login?error=expired", name, link);
  if (!isOwnForm(c, sent, inCookie)) {
    const isPerson = c.req.header("accept")?.includes("text/html");
    return isPerson ? sendForm(c, { link, username, error: "expired" }, 403) : forbidden(c);
  }
  try {
    const user = await c.var.services.callers.checkPassword(name, form.get("password") ?? "", sourceOf(c, name));
    if (!user) return backToForm(c, "/login?error", name, link);
    await replaceLogin(c, user);
    rememberBrowser(c, name);
    return redirectWithLink(c, "/auth-success", link);
  } catch (error) {
    if (error instanceof TooLong)
      return sendForm(c, { link, username, error: "too-long", errorText: error.message }, 400);
    if (!(error instanceof Throttled)) throw error;
    c.header("Retry-After", String(error.seconds));
    return sendForm(c, { link, username, error: error instanceof Overloaded ? "busy" : "throttled" }, 429);
  }
}
