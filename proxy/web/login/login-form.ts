import { html } from "hono/html";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { usableApps } from "../../../shared/access/rules.ts";
import { digest } from "../../../shared/base/digest.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import { instancesOf } from "../../../shared/lifecycle/core/lookup.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Callers } from "../../auth/callers.ts";
import { TooLong } from "../../auth/passwords.ts";
import { NotAdmitted } from "../../auth/people/admission.ts";
import { isSignedToken, newSignedToken } from "../../auth/signed-token.ts";
import { Overloaded, Throttled } from "../../auth/throttle.ts";
import { visitorOf } from "../../auth/visitor.ts";
import { serverNameOf } from "../../http/client.ts";
import { acceptsHtml, isBackgroundRequest } from "../../http/navigation.ts";
import { forbidden } from "../core/ask-for-login.ts";
import type { Ctx } from "../core/context.ts";
import { readCookie, writeCookie } from "../core/cookies.ts";
import { atBodyEnd } from "../core/insert-html.ts";
import { renderPage } from "../core/render.ts";
import { appUrl, checkedLink, decodeLink, encodeLink, redirectWithLink } from "../core/return-link.ts";
import { rememberBrowser, sourceOf } from "./known-browser.ts";
import { reportRefusedSignIn } from "./not-admitted.ts";
import { providerLinks } from "./providers.ts";
import { replaceLogin } from "./sign-in.ts";

const MAX_KEPT_NAME_LENGTH = 256;

/** A fragment reaches no server by itself. Added to whichever template draws the form. */
const SEND_FRAGMENT = `if (location.hash) for (const { form } of document.querySelectorAll("input[name=_csrf]"))
  form?.append(Object.assign(document.createElement("input"), { type: "hidden", name: "_fragment", value: location.hash }));
for (const link of document.querySelectorAll("a[href*='login?method=']")) link.hash = location.hash;`;

interface Shown {
  link?: string;
  error?: "failed" | "expired" | "throttled" | "busy" | "too-long" | "refused";
  errorText?: string;
  reference?: string;
  username?: string;
}

async function publicApps({
  var: { config, apps, client, log },
}: Ctx): Promise<Array<{ displayName: string; url: string }>> {
  const viewer = { config, user: visitorOf(""), serverName: serverNameOf(client), log };
  return (await usableApps(apps, viewer)).map((app) => ({ displayName: app.displayName, url: appUrl(config, app) }));
}

async function hasVisitorsApps({ var: { caller } }: Ctx, store: Store): Promise<boolean> {
  return !!caller?.user.anonymous && (await instancesOf(store, caller.userKey)).length > 0;
}

async function sendForm(
  c: Ctx,
  store: Store,
  { link, ...shown }: Shown,
  status: ContentfulStatusCode = 200,
): Promise<Response> {
  // The token lives in a cookie, so that showing the form stores nothing.
  const known = readCookie(c, "_CSRF")?.match(/^[\w-]{1,64}$/)?.[0];
  const token = known ?? newSignedToken(c.var.sealer, "login form");
  if (!isBackgroundRequest(c.env.incoming)) writeCookie(c, "_CSRF", token);
  const providers = providerLinks(c, link);
  const variables = {
    ...shown,
    providers,
    takesPasswords: c.var.takesPasswords,
    providersFirst: providers.length > 0 && ["openid", "saml"].includes(c.var.config.authentication),
    // The one field that every template sends back carries the tab's link too.
    csrfToken: link ? `${token}.${encodeLink(link)}` : token,
    publicApps: await publicApps(c),
    hasVisitorsApps: await hasVisitorsApps(c, store),
  };
  const page = await (await renderPage(c, "login", variables)).text();
  // An operator's template may be older than the second method.
  const missing = page.includes("login?method=") ? [] : providers;
  const links = missing.map(({ label, url }) => html`<p align="center"><a href="${url}">Sign in with ${label}</a></p>`);
  const script = `<script nonce="${c.var.nonce}">${SEND_FRAGMENT}</script>`;
  return c.html(atBodyEnd(page, links.join("") + script), status);
}

export function showLoginForm(c: Ctx, store: Store, link: string | undefined): Promise<Response> {
  const asked = c.req.query("error");
  if (asked === undefined) return sendForm(c, store, { link });
  const kept = readCookie(c, "_NAME");
  if (kept) writeCookie(c, "_NAME", undefined);
  const username = c.var.sealer.tryOpen<{ typedName?: string }>(kept)?.typedName;
  return sendForm(c, store, { link, username, error: asked === "expired" ? "expired" : "failed" });
}

/** The name stays out of the address, and so out of logs and the history: it may be a password in the wrong field. */
function backToForm(c: Ctx, path: string, typedName: string, link: string | undefined): Response {
  if (typedName && Buffer.byteLength(typedName) <= MAX_KEPT_NAME_LENGTH && !isBackgroundRequest(c.env.incoming)) {
    writeCookie(c, "_NAME", c.var.sealer.seal({ typedName }), MINUTE);
  }
  return redirectWithLink(c, path, link);
}

/** Tabs that first open the form at the same moment each get a token, and the browser keeps only one cookie. */
function isOwnForm(c: Ctx, sent: string, inCookie: string): boolean {
  if (digest(sent) === digest(inCookie)) return true;
  const isFromOwnPage = c.req.header("sec-fetch-site") === "same-origin";
  return isFromOwnPage && isSignedToken(c.var.sealer, "login form", sent);
}

function withFragment(c: Ctx, link: string | undefined, fragment: string | null): string | undefined {
  return (link && fragment?.startsWith("#") && checkedLink(c, link.replace(/#.*/, "") + fragment)) || link;
}

export async function submitLoginForm(c: Ctx, store: Store, callers: Callers): Promise<Response> {
  const form = new URLSearchParams(await c.req.text());
  const [sent = "", encodedLink] = (form.get("_csrf") ?? "").split(".", 2);
  const link = withFragment(c, decodeLink(c, encodedLink), form.get("_fragment"));
  const name = (form.get("username") ?? "").trim();
  const username = name.length <= MAX_KEPT_NAME_LENGTH ? name : undefined;
  const inCookie = readCookie(c, "_CSRF");
  if (!inCookie) return backToForm(c, "/login?error=expired", name, link);
  if (!isOwnForm(c, sent, inCookie)) {
    const isPerson = acceptsHtml(c.env.incoming);
    return isPerson ? sendForm(c, store, { link, username, error: "expired" }, 403) : forbidden(c);
  }
  try {
    const user = await callers.checkPassword(name, form.get("password") ?? "", sourceOf(c, name));
    if (!user) return backToForm(c, "/login?error", name, link);
    await replaceLogin(c, callers, user, link);
    rememberBrowser(c, name);
    return redirectWithLink(c, "/auth-success", link);
  } catch (error) {
    if (error instanceof NotAdmitted) {
      const reference = reportRefusedSignIn(c, error);
      return sendForm(c, store, { link, username, error: "refused", errorText: error.message, reference }, 403);
    }
    if (error instanceof TooLong)
      return sendForm(c, store, { link, username, error: "too-long", errorText: error.message }, 400);
    if (!(error instanceof Throttled)) throw error;
    c.header("Retry-After", String(error.seconds));
    return sendForm(c, store, { link, username, error: error instanceof Overloaded ? "busy" : "throttled" }, 429);
  }
}
