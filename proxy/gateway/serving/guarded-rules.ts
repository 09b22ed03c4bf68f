import type { IncomingMessage } from "node:http";
import type { Config } from "../../../shared/config/index.ts";
import type { Address } from "../../http/app-address.ts";
import { framingHeaders } from "../../http/guards/framing.ts";
import { siteHeaders } from "../../http/guards/site-headers.ts";
import { mayBeShown } from "../../http/navigation.ts";
import type { RawHeaders } from "../../http/raw-headers.ts";
import type { Forwarding, ReplyRules } from "../forward/forwarding.ts";

/** The server's own settings, laid over an instance's rules for one reply. */
export class GuardedRules implements ReplyRules {
  readonly added: RawHeaders;
  private readonly replaced: string[] = [];
  private readonly rules: ReplyRules | undefined;

  constructor(
    private readonly req: IncomingMessage,
    private readonly address: Address,
    { client, replyRules }: Forwarding,
    config: Config,
  ) {
    this.rules = replyRules;
    const own = replyRules?.added ?? [];
    this.added = [...own];
    for (const [spelling, value] of siteHeaders(req, client, config)) {
      const name = spelling.toLowerCase();
      if (name.startsWith("access-control-") && address.via === "host") continue;
      this.replaced.push(name);
      // An app's `response-headers` are the more specific setting.
      if (!own.some((each, index) => index % 2 === 0 && each.toLowerCase() === name)) this.added.push(spelling, value);
    }
    if (address.via === "host") return;
    if (config.apiSecurity.corsAllowedOrigins.length > 0) this.added.push("Vary", "Origin");
    if (mayBeShown(req)) this.added.push(...framingHeaders(config, "app").flat());
  }

  edit(name: string, value: string): string | string[] | undefined {
    if (this.replaced.includes(name)) return undefined;
    // A worker for the whole origin would see the login form, new API keys and every other app.
    if (name === "service-worker-allowed") return `${this.address.root}/`;
    // Over plain HTTP the app's own forms would then name no origin, and nothing else would vouch for them.
    const hidesOrigin =
      name === "referrer-policy" && !this.req.headers["sec-fetch-mode"] && /no-referrer\s*$/i.test(value);
    if (hidesOrigin) return "same-origin";
    return this.rules ? this.rules.edit(name, value) : value;
  }
}
