import type { Forwarding, RawHeaders } from "../forwarding.ts";
import { setsBerthCookie, sparingCookies } from "./cookies.ts";
import { HOP_BY_HOP, headerValue, withoutConnectionOptions } from "./raw-headers.ts";

const ASSET_TYPE =
  /^\s*(?:text\/(?:css|javascript)|application\/(?:javascript|font-(?:woff2?|sfnt|tdpfr))|font\/[^;\s]+)\s*(?:;|$)/i;

/** The headers that the browser gets, from those that the app sent. */
export function replyHeaders(received: Buffer[], forwarding: Forwarding, method: string, status: number): RawHeaders {
  const headers = appHeaders(received, forwarding);
  if (forwarding.cacheHeadersMode === "EnforceCacheAssets" && isAsset(headers, method, status)) {
    headers.push("Cache-Control", "max-age=86400");
  } else if (forwarding.cacheHeadersMode !== "Passthrough") {
    headers.push("Cache-Control", "no-cache, no-store, max-age=0, must-revalidate");
    headers.push("Pragma", "no-cache", "Expires", "0");
  }
  return forwarding.editReply ? forwarding.editReply(headers) : headers;
}

/** An error is no asset: a browser would keep it for a day. */
function isAsset(headers: RawHeaders, method: string, status: number): boolean {
  return method === "GET" && status < 400 && ASSET_TYPE.test(headerValue(headers, "content-type") ?? "");
}

function appHeaders(received: Buffer[], { cookieName, cacheHeadersMode }: Forwarding): RawHeaders {
  const headers: RawHeaders = [];
  const replacesCaching = cacheHeadersMode !== "Passthrough";
  let connection = "";
  let length: string | undefined;
  for (let index = 0; index < received.length; index += 2) {
    const spelling = (received[index] as Buffer).toString("latin1");
    const name = spelling.toLowerCase();
    let value: string | undefined = (received[index + 1] as Buffer).toString("latin1");
    switch (name) {
      case "connection":
        connection = connection ? `${connection},${value}` : value;
        continue;
      case "content-length":
        length = value;
        continue;
      case "cache-control":
      case "expires":
      case "pragma":
        if (replacesCaching) continue;
        break;
      case "set-cookie":
        if (setsBerthCookie(value, cookieName)) continue;
        break;
      case "clear-site-data":
        value = sparingCookies(value);
        break;
      default:
        if (HOP_BY_HOP.has(name)) continue;
    }
    if (value !== undefined) headers.push(spelling, value);
  }
  // It goes last, because Node re-encodes a Content-Disposition that follows it, and so garbles file names.
  if (length !== undefined) headers.push("Content-Length", length);
  return withoutConnectionOptions(headers, connection);
}

/** The app's reason phrase, unless it cannot be written back as it came. */
export function reasonPhrase(received: string): string {
  return /^[\x20-\x7e]*$/.test(received) ? received : "";
}
