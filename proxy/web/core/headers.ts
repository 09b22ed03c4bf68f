import type { MiddlewareHandler } from "hono";
import { warnOccasionally } from "../../../shared/base/log/rate-limited.ts";
import { instanceIdOfHost } from "../../../shared/model/serving.ts";
import { embeddersOf, FRAMED_BY_ANYONE, framingHeaders } from "../../http/guards/framing.ts";
import { siteHeaders } from "../../http/guards/site-headers.ts";
import { hasPort, isVouchedFor, keptPort, portCookie } from "../../http/public-port.ts";
import type { Ctx, Env } from "./context.ts";
import { writeCookie } from "./cookies.ts";

/** Leaves the browser a note of the port that its `Host` header lost on the way. */
function keepPublicPort(c: Ctx): void {
  const { config, client } = c.var;
  const { headers } = c.env.incoming;
  // What a cache may keep must carry no cookie.
  if (config.publicUrl || hasPort(headers.host ?? "") || !isVouchedFor(headers) || c.res.headers.has("cache-control"))
    return;
  const port = /:(\d+)$/.exec(client.host)?.[1];
  if (port === keptPort(headers, config)) return;
  const value = port && portCookie(headers, port, config);
  if (value || !port) writeCookie(c, "_PORT", value);
}

/** The browser tells only its own console, and no key of a configuration shows that Berth is embedded. */
function warnOfDeniedFrame(c: Ctx): void {
  const { config, log } = c.var;
  const isFramedByAnother =
    c.req.header("sec-fetch-dest") === "iframe" && /^(cross|same)-site$/.test(c.req.header("sec-fetch-site") ?? "");
  if (!isFramedByAnother || config.server.frameOptions !== undefined || embeddersOf(config).length > 0) return;
  const cure = "set server.frame-options: allow-from ORIGIN, and for another domain also proxy.same-site-cookie: None";
  warnOccasionally(log, "framing", `Denied another site's frame. If that site should embed Berth, ${cure}`);
}

/** What every reply of Berth's own carries. */
export const ownHeaders: MiddlewareHandler<Env> = async (c, next) => {
  await next();
  keepPublicPort(c);
  const { config, client } = c.var;
  const { disableNoSniffHeader, disableXssProtectionHeader, corsAllowedOrigins } = config.apiSecurity;
  const { headers } = c.res;
  if (!headers.has("cache-control")) headers.set("Cache-Control", "no-cache, no-store, max-age=0, must-revalidate");
  if (!disableNoSniffHeader) headers.set("X-Content-Type-Options", "nosniff");
  if (!disableXssProtectionHeader) headers.set("X-XSS-Protection", "0");
  if (corsAllowedOrigins.length > 0) headers.append("Vary", "Origin");

  // What Berth answers in an app's place is shown in the app page's frame.
  const isAppHost = instanceIdOfHost(client.host) !== undefined;
  const isForApp = c.req.path.startsWith(`${config.contextPath}/app_proxy/`);
  const isOpen = isAppHost || headers.get("content-security-policy") === FRAMED_BY_ANYONE;
  if (!isOpen && !isForApp) warnOfDeniedFrame(c);
  for (const [name, value] of isOpen ? [] : framingHeaders(config, isForApp ? "app" : "portal")) {
    headers.append(name, value);
  }
  // A page's own sandbox is what keeps it from apps' scripts, so a custom policy adds to Berth's.
  for (const [name, value] of siteHeaders(c.env.incoming, client, config)) {
    const keepsPolicy = /^content-security-policy$/i.test(name) && headers.get(name)?.includes("sandbox");
    headers[keepsPolicy ? "append" : "set"](name, value);
  }
};
