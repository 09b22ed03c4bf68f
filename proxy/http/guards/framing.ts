import type { Config } from "../../../shared/config/index.ts";
import type { Header } from "./cors.ts";

/** The policy of a reply that is meant for another site's frame, and shows nothing. */
export const FRAMED_BY_ANYONE = "default-src 'none'; frame-ancestors *";

/** A cookie for other sites' frames is a sign that the operator means Berth to be embedded. */
const settingOf = ({ server, sameSiteCookie }: Config): string =>
  server.frameOptions?.trim().toLowerCase() ?? (sameSiteCookie === "None" ? "disable" : "sameorigin");

/** The other sites that may frame Berth. `*` is any. */
export function embeddersOf(config: Config): string[] {
  const setting = settingOf(config);
  if (setting === "disable") return ["*"];
  return /^allow-from\s+(.+)/s.exec(setting)?.[1]?.match(/[!-+\--:<-~]+/g) ?? [];
}

/** Who may frame a reply. The app page frames its app, so `deny` cannot apply to an app's replies. */
export function framingHeaders(config: Config, of: "portal" | "app"): Header[] {
  const setting = settingOf(config);
  if (setting === "disable") return [];
  const embedders = embeddersOf(config);
  const isDenied = of === "portal" && setting !== "sameorigin" && embedders.length === 0;
  const sources = isDenied ? "'none'" : ["'self'", ...embedders].join(" ");
  const policy: Header = ["Content-Security-Policy", `frame-ancestors ${sources}`];
  // The older header cannot name a site.
  if (of === "app" || embedders.length > 0 || config.server.frameOptions === undefined) return [policy];
  return [policy, ["X-Frame-Options", isDenied ? "DENY" : "SAMEORIGIN"]];
}
