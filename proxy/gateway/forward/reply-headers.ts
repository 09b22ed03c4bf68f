import type { IncomingHttpHeaders } from "node:http";
import type { RawHeaders } from "../../http/raw-headers.ts";
import { editHeaders, HOP_BY_HOP, headerValue, withoutConnectionOptions } from "../../http/raw-headers.ts";
import { setsBerthCookie, withoutCookiesDirective } from "./cookies.ts";
import type { Download, Forwarding, ReplyRules } from "./forwarding.ts";

const ASSET_TYPE =
  /^\s*(?:text\/(?:css|javascript)|application\/(?:javascript|font-(?:woff2?|sfnt|tdpfr))|font\/[^;\s]+)\s*(?:;|$)/i;

/** A reply's headers twice over: as they came, which has their order and spelling, and as undici has decoded them. */
export interface ReceivedHeaders {
  raw: Buffer[];
  parsed: IncomingHttpHeaders;
}

/** The headers that the browser gets, from those that the app sent. One pass, since every reply takes it. */
export function replyHeaders(
  { raw: received, parsed }: ReceivedHeaders,
  forwarding: Forwarding,
  method: string,
  status: number,
): RawHeaders {
  const { cacheHeadersMode, replyRules } = forwarding;
  let headers: RawHeaders = [];
  let connection = "";
  let type = "";
  let length: string | undefined;
  for (let index = 0; index < received.length; index += 2) {
    const spelling = (received[index] as Buffer).toString("latin1");
    const name = spelling.toLowerCase();
    const only = parsed[name];
    const value = typeof only === "string" ? only : (received[index + 1] as Buffer).toString("latin1");
    if (name === "content-type") type = value;
    if (name === "connection") connection = connection ? `${connection},${value}` : value;
    else if (name === "content-length") length = value;
    else add(headers, spelling, name, permitted(name, value, forwarding), replyRules);
  }
  headers = withoutConnectionOptions(headers, connection);

  // An error is no asset: a browser would keep it for a day.
  if (cacheHeadersMode === "EnforceCacheAssets" && method === "GET" && status < 400 && ASSET_TYPE.test(type)) {
    add(headers, "Cache-Control", "cache-control", "max-age=86400", replyRules);
  } else if (cacheHeadersMode !== "Passthrough") {
    add(headers, "Cache-Control", "cache-control", "no-cache, no-store, max-age=0, must-revalidate", replyRules);
    add(headers, "Pragma", "pragma", "no-cache", replyRules);
    add(headers, "Expires", "expires", "0", replyRules);
  }
  if (forwarding.download) headers = asDownload(headers, status, forwarding.download);
  if (replyRules) headers.push(...replyRules.added);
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
function permitted(name: string, value: string, { cookieName, cacheHeadersMode }: Forwarding): string | undefined {
  switch (name) {
    case "cache-control":
    case "expires":
    case "pragma":
      return cacheHeadersMode === "Passthrough" ? value : undefined;
    case "set-cookie":
      return setsBerthCookie(value, cookieName) ? undefined : value;
    case "clear-site-data":
      return withoutCookiesDirective(value);
    default:
      return HOP_BY_HOP.has(name) ? undefined : value;
  }
}

function add(headers: RawHeaders, spelling: string, name: string, value?: string, rules?: ReplyRules): void {
  const edited = rules && value !== undefined ? rules.edit(name, value) : value;
  if (typeof edited === "string") headers.push(spelling, edited);
  else if (edited) for (const each of edited) headers.push(spelling, each);
}

/** The app's reason phrase, unless it cannot be written back as it came. */
export function reasonPhrase(received: string): string {
  return /^[\x20-\x7e]*$/.test(received) ? received : "";
}
