// What a request is for. Browsers send the Sec-Fetch headers only over HTTPS and to localhost.

import type { IncomingMessage } from "node:http";
import type { Ctx } from "../routes/env.ts";

/** A page's script, image or socket sent this. A command-line client is neither this nor a navigation. */
export function isBackgroundRequest(c: Ctx): boolean {
  const destination = c.req.header("sec-fetch-dest");
  if (destination) return !["document", "iframe", "frame"].includes(destination);
  return c.req.header("x-requested-with") === "XMLHttpRequest" || c.req.header("upgrade") === "websocket";
}

/** A person is going to a page, in a tab or in a frame. */
export function isNavigation(c: Ctx): boolean {
  if (c.req.method !== "GET" || isBackgroundRequest(c)) return false;
  return c.req.header("sec-fetch-mode") === "navigate" || (c.req.header("accept")?.includes("text/html") ?? false);
}

export const isTopLevelNavigation = (c: Ctx): boolean =>
  isNavigation(c) && (c.req.header("sec-fetch-dest") ?? "document") === "document";

/** Has tabs and runs scripts. Every browser sends this header with links and forms, also over plain HTTP. */
export const isBrowser = (c: Ctx): boolean => c.req.header("upgrade-insecure-requests") === "1";

/** As far as it says so: over plain HTTP, a page's background requests do not. */
export const isFromBrowser = ({ headers }: IncomingMessage): boolean =>
  headers["sec-fetch-dest"] !== undefined || headers["upgrade-insecure-requests"] !== undefined;
