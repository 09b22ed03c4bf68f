import type { IncomingMessage, ServerResponse } from "node:http";
import type { Config } from "../../shared/config/index.ts";
import type { Lifecycle } from "../../shared/lifecycle/core/context.ts";

const MASK = "********";

/** Any other header could carry a credential, under whatever name an app or a proxy in front has chosen. */
const HARMLESS =
  /^(accept(-\w+)?|cache-control|connection|content-(type|length|encoding)|forwarded|host|if-[\w-]+|origin|pragma|range|sec-(ch|fetch)-[\w-]+|sec-websocket-(version|extensions)|transfer-encoding|upgrade(-insecure-requests)?|user-agent|via|x-(amzn-trace-id|real-ip|request-id|requested-with)|x-forwarded-(for|host|port|prefix|proto))$/;

/** Keeps the names of `name=value` pairs. A value with no name could be a token, padded with `=`. */
function maskPairs(text: string, separator: string): string {
  const pairs = text.split(separator).map((pair) => `${/^\s*[\w.[\]-]{1,40}=(?=[^=])/.exec(pair)?.[0] ?? ""}${MASK}`);
  return pairs.join(separator);
}

function maskUrl(url: string): string {
  const [, path = "", mark, rest = ""] = /^([^?;#]*)([?;#])?(.*)$/s.exec(url) ?? [];
  return path.replace(/^(\w+:\/\/)[^/]*@/, `$1${MASK}@`) + (mark ? mark + maskPairs(rest, "&") : "");
}

function shown(name: string, value: string, { loginMethods, customHeader }: Config): string {
  if (name === "cookie") return maskPairs(value, ";");
  if (name === "referer") return maskUrl(value);
  if (name === "authorization") return `${/^(basic|bearer) /i.exec(value)?.[0] ?? ""}${MASK}`;
  const identity = loginMethods.includes("customHeader")
    ? [customHeader.usernameHeaderName, customHeader.groupsHeaderName]
    : [];
  return HARMLESS.test(name) || identity.some((header) => header?.toLowerCase() === name) ? value : MASK;
}

/** With `logging.requestdump`, logs a request when it has been answered, or an upgrade at once. Never a body. */
export function dumpRequest(
  { config, log }: Pick<Lifecycle, "config" | "log">,
  req: IncomingMessage,
  res?: ServerResponse,
): void {
  if (!config().logging.requestdump) return;
  const headers = Object.entries(req.headers).map(([name, value]) => [name, shown(name, String(value), config())]);
  const request = `${req.method} ${maskUrl(req.url ?? "")} from ${req.socket.remoteAddress}`;
  const arrivedAt = Date.now();
  const write = (outcome: string): void =>
    log.named("requests").info(`${request} [${outcome}] ${JSON.stringify(Object.fromEntries(headers))}`);
  if (!res) write("upgrade");
  res?.once("close", () => write(`${res.headersSent ? res.statusCode : "unanswered"} in ${Date.now() - arrivedAt} ms`));
}
