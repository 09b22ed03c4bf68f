// What a request is for. Browsers send the Sec-Fetch headers only over HTTPS and to localhost, so without them each
// of these guesses, and each errs on the side that is safe for its use.
import type { IncomingMessage } from "node:http";

export const acceptsHtml = ({ headers }: IncomingMessage): boolean => headers.accept?.includes("text/html") ?? false;

/** Whether a page is a better reply than JSON. */
export const wantsPage = (req: IncomingMessage): boolean =>
  req.headers["sec-fetch-mode"] === "navigate" || acceptsHtml(req);

/** Whether the reply may become a document, in a tab or a frame. Most of an app's traffic does not. */
export function mayBeShown(req: IncomingMessage): boolean {
  const mode = req.headers["sec-fetch-mode"];
  return mode === undefined ? acceptsHtml(req) : mode === "navigate";
}

/** Whether the browser is loading a page, as opposed to a script fetching some HTML. */
export const loadsPage = (req: IncomingMessage): boolean => req.method === "GET" && acceptsHtml(req) && mayBeShown(req);

/** What a GET is loading, if it is a navigation. For the guards: a request that names an origin is a script's. */
export function navigationOf(req: IncomingMessage): "tab" | "frame" | undefined {
  const { origin, "sec-fetch-mode": mode, "sec-fetch-dest": destination = "document" } = req.headers;
  if (req.method !== "GET" || !mayBeShown(req)) return undefined;
  if (mode === undefined) return origin ? undefined : "tab";
  return destination === "document" ? "tab" : "frame";
}

/** A page's script, image or socket sent this. A command-line client is neither this nor a navigation. */
export function isBackgroundRequest({ headers }: IncomingMessage): boolean {
  const destination = headers["sec-fetch-dest"];
  if (destination) return !["document", "iframe", "frame"].includes(String(destination));
  return headers["x-requested-with"] === "XMLHttpRequest" || headers.upgrade === "websocket";
}

/** A person is going to a page, in a tab or in a frame, and can be sent to sign in on the way. */
export const isNavigation = (req: IncomingMessage): boolean =>
  req.method === "GET" && !isBackgroundRequest(req) && wantsPage(req);

export const isTopLevelNavigation = (req: IncomingMessage): boolean =>
  isNavigation(req) && (req.headers["sec-fetch-dest"] ?? "document") === "document";

/** Has tabs and runs scripts. Every browser sends this header with links and forms, also over plain HTTP. */
export const isBrowser = ({ headers }: IncomingMessage): boolean => headers["upgrade-insecure-requests"] === "1";

/** As far as it says so: over plain HTTP, a page's background requests do not. */
export const isFromBrowser = ({ headers }: IncomingMessage): boolean =>
  headers["sec-fetch-dest"] !== undefined || headers["upgrade-insecure-requests"] !== undefined;

export const isFormSubmission = ({ method, headers }: IncomingMessage): boolean =>
  method === "POST" && (headers["sec-fetch-mode"] === "navigate" || "upgrade-insecure-requests" in headers);

/** A page that a service worker fetches has no destination either, but asks for HTML. */
export const isNativeDownload = ({ headers }: IncomingMessage): boolean =>
  headers["sec-fetch-mode"] === "navigate" &&
  headers["sec-fetch-dest"] === "empty" &&
  !headers.accept?.includes("text/html");

/** Whether a person has opened the address in a tab. In the app page's frame it must start nothing. */
export function isBookmark(req: IncomingMessage): boolean {
  const { referer = "", host, "sec-fetch-dest": destination = "empty" } = req.headers;
  if (!navigationOf(req) || isNativeDownload(req)) return false;
  if (destination !== "empty") return destination === "document";
  // Over plain HTTP, and through a service worker, a browser does not say whether it is loading a frame.
  const [, from, path = ""] = /^https?:\/\/([^/]*)([^?]*)/.exec(referer) ?? [];
  return !(from === host && (host?.startsWith("app-") || /\/app(_i|_proxy)?\//.test(path)));
}
