import type { CacheHeadersMode } from "../../../shared/config/index.ts";
import type { RawHeaders } from "../../http/raw-headers.ts";
import { editHeaders, headerValue, withoutConnectionOptions } from "../../http/raw-headers.ts";
import { isBerthCookie, withoutCookiesDirective } from "./cookies.ts";
import type { Download, Forwarding, ReplyRules } from "./forwarding.ts";
import { headerName } from "./header-names.ts";

const ASSET_TYPE =
  /^\s*(?:text\/(?:css|javascript)|application\/(?:javascript|font-(?:woff2?|sfnt|tdpfr))|font\/[^;\s]+)\s*(?:;|$)/i;

/**
 * The headers that the browser gets, from those that the app sent. One pass, since every reply takes it.
 * `cacheControl` is for a file that browsers may keep under `browser-cache`.
 */
export function replyHeaders(
  received: RawHeaders,
  forwarding: Forwarding,
  method: string,
  status: number,
  cacheControl?: string,
): RawHeaders {
  const { replyRules, cookieName } = forwarding;
  const cacheHeadersMode = forwarding.browserCache ? "EnforceNoCache" : forwarding.cacheHeadersMode;
  let headers: RawHeaders = [];
  let connection = "";
  let type = "";
  let length: string | undefined;
  for (let index = 0; index < received.length; index += 2) {
    const { spelling, lower: name, isHopByHop } = headerName(received[index] as string);
    const value = received[index + 1] as string;
    if (name === "content-type") type = value;
    if (name === "connection") connection = connection ? `${connection},${value}` : value;
    else if (name === "content-length") length = value;
    else if (!isHopByHop)
      add(headers, spelling, name, permitted(name, value, cookieName, cacheHeadersMode), replyRules);
  }
  headers = withoutConnectionOptions(headers, connection);

  if (cacheControl) {
    add(headers, "Cache-Control", "cache-control", cacheControl, replyRules);
  } else if (cacheHeadersMode === "EnforceCacheAssets" && method === "GET" && status < 400 && ASSET_TYPE.test(type)) {
    // An error is no asset: a browser would keep it for a day.
    add(headers, "Cache-Control", "cache-control", "max-age=86400", replyRules);
  } else if (cacheHeadersMode !== "Passthrough") {
    add(headers, "Cache-Control", "cache-control", "no-cache, no-store, max-age=0, must-revalidate", replyRules);
    add(headers, "Pragma", "pragma", "no-cache", replyRules);
    add(headers, "Expires", "expires", "0", replyRules);
  }
  if (forwarding.download) headers = asDownload(headers, status, forwarding.download);
  if (replyRules) for (const text of replyRules.added) headers.push(text);
  // It goes last, because Node re-encodes a Content-Disposition that follows it, and so garbles file names.
  if (length !== undefined) headers.push("Content-Length", length);
  return headers;
}

function asDownload(headers: RawHeaders, status: number, download: Download): RawHeaders {
  if (status >= 300)
    return editHeaders(headers, (name, value) => (name === "location" ? download.location(value) : value));
  const disposition = download.disposition(headerValue(headers, "content-disposition"));
  const others = editHeaders(headers, (name, value) => (name === "content-disposition" ? undefined : value));
  return [...others, "Content-Disposition", disposition];
}

/** As much of a header as an app may send. */
function permitted(
  name: string,
  value: string,
  cookieName: string,
  cacheHeadersMode: CacheHeadersMode,
): string | undefined {
  switch (name) {
    case "cache-control":
    case "expires":
    case "pragma":
      return cacheHeadersMode === "Passthrough" ? value : undefined;
    case "set-cookie":
      return isBerthCookie(value, cookieName) ? undefined : value;
    case "clear-site-data":
      return withoutCookiesDirective(value);
    default:
      return value;
  }
}

function add(headers: RawHeaders, spelling: string, name: string, value?: string, rules?: ReplyRules): void {
  const edited = rules && value !== undefined ? rules.edit(name, value) : value;
  if (typeof edited === "string") headers.push(spelling, edited);
  else if (edited) for (const each of edited) headers.push(spelling, each);
}

/** The app's reason phrase, unless it cannot be written back as it came. */
export function reasonPhrase(received: string): string {
  return received === "OK" || /^[\x20-\x7e]*$/.test(received) ? received : "";
}
