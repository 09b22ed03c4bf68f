// A browser sends its cookies with a request whichever page made it. These headers say which did, and no script can
// write them.
import type { IncomingMessage } from "node:http";
import type { Config } from "../../../shared/config/index.ts";
import type { Caller } from "../../../shared/model/login.ts";
import type { Client } from "../client.ts";
import { isListedOrigin } from "./cors.ts";

const isSafeRequest = ({ method, headers }: IncomingMessage): boolean =>
  (method === "GET" || method === "HEAD" || method === "OPTIONS") && headers.upgrade === undefined;

const bareHost = (host: string): string => host.toLowerCase().replace(/:(80|443)$/, "");

function isOwnOrigin(origin: string, { headers }: IncomingMessage, client: Client, { publicUrl }: Config): boolean {
  if (publicUrl && origin === new URL(publicUrl).origin) return true;
  // Where TLS ends upstream, Berth may not know that its own scheme is https.
  const host = (client.protocol === "https" ? /^https:\/\/(.+)/ : /^https?:\/\/(.+)/).exec(origin)?.[1];
  // Another origin's page cannot add a header, so this one can be trusted here even when it is nowhere else.
  const forwarded = String(headers["x-forwarded-host"] ?? "").split(",")[0] ?? "";
  return host !== undefined && [client.host, forwarded].some((own) => own !== "" && bareHost(own) === bareHost(host));
}

/** Whether another origin's page is changing state, or opening a WebSocket, with what the browser adds by itself. */
export function isCrossOriginForgery(
  req: IncomingMessage,
  caller: Caller | undefined,
  client: Client,
  config: Config,
): boolean {
  if (isSafeRequest(req)) return false;
  const { origin, "sec-fetch-site": site } = req.headers;
  if (site === "same-origin" || site === "none") return false;
  if (caller && caller.via !== "cookie" && caller.via !== "header") return false;
  if (origin === undefined) return site !== undefined;
  if (isListedOrigin(origin, config)) return false;
  return site !== undefined || !isOwnOrigin(origin, req, client, config);
}
