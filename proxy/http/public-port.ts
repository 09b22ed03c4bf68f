// A proxy in front may leave the port out of `Host`, as nginx does with `Host $host`. A WebSocket's `Origin` then
// matches neither for Berth nor for the app. Browsers vouch for the origin of other requests, so the port is taken
// from those and kept in a cookie.
import type { IncomingHttpHeaders } from "node:http";
import { digest } from "../../shared/base/digest.ts";
import type { Config } from "../../shared/config/index.ts";
import { instanceIdOfHost } from "../../shared/model/serving.ts";
import { cookieValue } from "./request-headers.ts";

export const hasPort = (host: string): boolean => /:\d+$/.test(host);

/** The port in a URL whose host name is `host`. */
function portIn(url: string | undefined, host: string): string | undefined {
  const [, name, port] = /^https?:\/\/([^/]+):(\d{1,5})(?:\/|$)/.exec(url ?? "") ?? [];
  return name === host.toLowerCase() ? port : undefined;
}

/** Whether the browser says that the request is from the origin that it goes to, and names that. */
export const isVouchedFor = ({ origin, referer, "sec-fetch-site": site }: IncomingHttpHeaders): boolean =>
  site === "same-origin" && (origin ?? referer ?? "").startsWith("http");

/** Tied to the login cookie, which no script can read, so that a page on another port cannot plant one. */
export function portCookie({ cookie }: IncomingHttpHeaders, port: string, config: Config): string | undefined {
  const login = cookieValue(cookie, config.cookieName);
  return login ? `${port}.${digest(`${port} ${login}`).slice(0, 32)}` : undefined;
}

/** The port that the browser used, for a `host` that has none. Undefined for the scheme's own. */
export function missingPort(headers: IncomingHttpHeaders, host: string, config: Config): string | undefined {
  if (config.publicUrl) {
    const name = instanceIdOfHost(host) ? /^https?:\/\/([^/:]+)/.exec(config.publicUrl)?.[1] : host;
    return portIn(config.publicUrl, name ?? "");
  }
  if (isVouchedFor(headers)) return portIn(headers.origin ?? headers.referer, host);
  return keptPort(headers, config);
}

export function keptPort(headers: IncomingHttpHeaders, config: Config): string | undefined {
  const name = `${config.cookieName}_PORT`;
  const kept = headers.cookie?.includes(name) ? cookieValue(headers.cookie, name) : undefined;
  const port = kept && /^\d{1,5}(?=\.)/.exec(kept)?.[0];
  return port && kept === portCookie(headers, port, config) ? port : undefined;
}
