import type { Client } from "../../http/client.ts";
import type { RawHeaders } from "../../http/raw-headers.ts";
import { encodeHeaderValue, HOP_BY_HOP, withoutConnectionOptions } from "../../http/raw-headers.ts";
import { appCookies } from "./cookies.ts";
import type { Forwarding } from "./forwarding.ts";
import { headerName } from "./header-names.ts";

/** The headers that the app gets. With `plainText`, it is asked not to compress its reply. */
export function requestHeaders(received: RawHeaders, forwarding: Forwarding, plainText = false): RawHeaders {
  const ownNames = forwarding.headers.map(canonicalName);
  const headers = clientHeaders(received, forwarding, ownNames, plainText);
  addForwarded(headers, forwarding.client, ownNames);
  for (let index = 0; index < ownNames.length; index++) {
    const header = forwarding.headers[index] as readonly [string, string];
    if (!isFraming(ownNames[index] as string)) headers.push(header[0], encodeHeaderValue(header[1]));
  }
  if (plainText) headers.push("Accept-Encoding", "identity");
  return headers;
}

const canonicalName = (header: readonly [string, string]): string => headerName(header[0]).canonical;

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
    const { spelling, canonical: name, isReserved } = headerName(received[index] as string);
    let value = received[index + 1];
    if (name === "connection") connection = connection ? `${connection},${value}` : (value as string);
    if (isReserved) continue;
    if (ownNames.includes(name) && name !== "content-length") continue;
    if (name === "authorization" && forwarding.dropAuthorization) continue;
    if (name === "accept-encoding" && plainText) continue;
    if (name === "cookie") value = appCookies(value as string, forwarding.cookieName, forwarding.withheldCookies);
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
