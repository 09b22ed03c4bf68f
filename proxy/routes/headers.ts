import type { MiddlewareHandler } from "hono";
import type { Env } from "./env.ts";

/** What every reply of Berth's own carries. */
export const ownHeaders: MiddlewareHandler<Env> = async (c, next) => {
  await next();
  const { headers } = c.res;
  if (!headers.has("cache-control")) headers.set("Cache-Control", "no-cache, no-store, max-age=0, must-revalidate");
  if (!c.var.config.apiSecurity.disableNoSniffHeader) headers.set("X-Content-Type-Options", "nosniff");
};
