import type { IncomingMessage } from "node:http";
import type { Config } from "../../../shared/config/index.ts";

export type Header = readonly [name: string, value: string];

export const isListedOrigin = (origin: string, { apiSecurity }: Config): boolean =>
  origin !== "null" &&
  apiSecurity.corsAllowedOrigins.some((listed) => listed.toLowerCase().replace(/\/$/, "") === origin);

/** What lets another origin's page read a reply. `*` lets any page call, but none with the user's cookie. */
export function corsHeaders({ headers: { origin } }: IncomingMessage, config: Config): Header[] {
  if (origin === undefined) return [];
  if (isListedOrigin(origin, config)) {
    return [
      ["Access-Control-Allow-Origin", origin],
      ["Access-Control-Allow-Credentials", "true"],
    ];
  }
  return config.apiSecurity.corsAllowedOrigins.includes("*") ? [["Access-Control-Allow-Origin", "*"]] : [];
}

/** A browser's preflight request for such a call. It carries no credentials, so it is answered ahead of the login. */
export function isAllowedPreflight(req: IncomingMessage, config: Config): boolean {
  return (
    req.method === "OPTIONS" && "access-control-request-method" in req.headers && corsHeaders(req, config).length > 0
  );
}
