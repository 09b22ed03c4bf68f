import type { Client } from "../../http/client.ts";
import type { RawHeaders } from "../../http/raw-headers.ts";
import { encodeHeaderValue, HOP_BY_HOP, withoutConnectionOptions } from "../../http/raw-headers.ts";
import { appCookies } from "./cookies.ts";
import type { Forwarding } from "./forwarding.ts";

/** An app trusts these, so only Berth may write them. */
const FORWARDING_HEADERS = [
  "forwarded",
  "x-forwarded-for",
  "x-forwarded-host",
  "x-forwarded-port",
  "x-forwarded-prefix",
  "x-forwarded-proto",
  "x-forwarded-protocol",
  "x-forwarded-scheme",
  "x-forwarded-server",
  "x-forwarded-ssl",
  "x-real-ip",
];

// Node's server has already answered `Expect`. CGI turns `Proxy` into the variable HTTP_PROXY.
const STRIPPED_CLIENT_HEADERS = new Set([...HOP_BY_HOP, ...FORWARDING_HEADERS, "expect", "host", "proxy"]);

/** The headers that the app gets. With `plainText`, it is asked not to compress its reply. */
export function requestHeaders(received: RawHeaders, forwarding: Forwarding, plainText = false): RawHeaders {
  const ownNames = forwarding.headers.map(([name]) => canonical(name));
  const headers = clientHeaders(received, forwarding, ownNames, plainText);
  addForwarded(headers, forwarding.client, ownNames);
  for (let index = 0; index < ownNames.length; index++) {
    const [name, value] = forwarding.headers[index] as readonly [string, string];
    if (!isFraming(ownNames[index] as string)) headers.push(name, encodeHeaderValue(value));
  }
  if (plainText) headers.push("Accept-Encoding", "identity");
  return headers;
}

/** WSGI, CGI and Rook servers read `X_SP_UserId` and `X-SP-UserId` as one header, so Berth does too. */
function canonical(name: string): string {
  const lower = name.toLowerCase();
  return lower.includes("_") ? lower.replaceAll("_", "-") : lower;
}

function isFraming(name: string): boolean {
  return HOP_BY_HOP.has(name) || name === "content-length" || name === "expect";
}

function clientHeaders(
  received: RawHeaders,
  forwarding: Forwarding,
  ownNames: string[],
  plainText: boolean,
): RawHeaders {
  const headers: RawHeaders = [];
  let connection = "";
  for (let index = 0; index < received.length; index += 2) {
    const spelling = received[index] as string;
    const name = canonical(spelling);
    let value = received[index + 1];
    if (name === "connection") connection = connection ? `${connection},${value}` : (value as string);
    if (STRIPPED_CLIENT_HEADERS.has(name) || name.startsWith("x-sp-")) continue;
    if (ownNames.includes(name) && name !== "content-length") continue;
    if (name === "authorization" && forwarding.dropAuthorization) continue;
    if (name === "accept-encoding" && plainText) continue;
    if (name === "cookie") value = appCookies(value as string, forwarding.cookieName);
    if (value !== undefined) headers.push(spelling, value);
  }
  return withoutConnectionOptions(headers, connection);
}

function addForwarded(headers: RawHeaders, { address, protocol, host }: Client, ownNames: string[]): void {
  const colon = host.endsWith("]") ? -1 : host.lastIndexOf(":");
  const defaultPort = protocol === "https" ? "443" : "80";
  if (!ownNames.includes("host")) headers.push("Host", host);
  if (!ownNames.includes("x-forwarded-for")) headers.push("X-Forwarded-For", address);
  if (!ownNames.includes("x-forwarded-proto")) headers.push("X-Forwarded-Proto", protocol);
  if (!ownNames.includes("x-forwarded-host")) headers.push("X-Forwarded-Host", host);
  if (!ownNames.includes("x-forwarded-port")) {
    headers.push("X-Forwarded-Port", colon < 0 ? defaultPort : host.slice(colon + 1));
  }
  if (!ownNames.includes("x-forwarded-server")) {
    headers.push("X-Forwarded-Server", colon < 0 ? host : host.slice(0, colon));
  }
}
