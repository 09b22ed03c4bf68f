import type { IncomingMessage } from "node:http";
import type { Config } from "../../../shared/config/index.ts";
import type { Client } from "../client.ts";
import { corsHeaders, type Header } from "./cors.ts";

/** What the portal's replies and the apps' both carry, each in place of any header of its name. */
export function siteHeaders(req: IncomingMessage, client: Client, config: Config): Header[] {
  const { disableHstsHeader, customHeaders } = config.apiSecurity;
  const headers = corsHeaders(req, config);
  if (client.protocol === "https" && !disableHstsHeader) {
    headers.push(["Strict-Transport-Security", "max-age=31536000; includeSubDomains"]);
  }
  if (customHeaders.length === 0) return headers;
  const custom = customHeaders.map(({ name, value }): Header => [name, value.trim()]);
  return [...headers.filter(([name]) => !custom.some(([own]) => own.toLowerCase() === name.toLowerCase())), ...custom];
}
