import type { IncomingMessage, ServerResponse } from "node:http";
import type { ServerLifecycle } from "../../../shared/lifecycle/core/context.ts";
import { type Address, addressOf } from "../../http/app-address.ts";
import { loadsPage } from "../../http/navigation.ts";
import type { Upstreams } from "../upstreams.ts";

/** Tells the operator, once for each app, why its page is blank when it asks for files at the site's root. */
export class UnprefixedAssetReporter {
  private readonly reported = new Set<string>();

  constructor(
    private readonly context: Pick<ServerLifecycle, "config" | "apps" | "log" | "background">,
    private readonly upstreams: Upstreams,
  ) {}

  /** For each request that goes to the portal. */
  watch(req: IncomingMessage, res: ServerResponse): void {
    const { url = "", headers } = req;
    const page = headers.referer?.replace(/^https?:\/\/[^/]*/, "");
    const address = page ? addressOf(page, this.context.config().contextPath) : undefined;
    if (!address || loadsPage(req) || url.endsWith("/favicon.ico")) return;
    res.once("finish", () => {
      if (res.statusCode !== 404) return;
      void this.context.background.run("report-asset", () => this.report(address, url));
    });
  }

  private async report(address: Address, url: string): Promise<void> {
    const { apps, log } = this.context;
    const appId =
      address.via === "direct" ? apps().get(address.appId)?.id : (await this.upstreams.at(address.id))?.instance.appId;
    if (appId === undefined || this.reported.has(appId)) return;
    this.reported.add(appId);
    const path = url.replace(/\?.*/, "").slice(0, 200);
    log.warn(
      `The app "${appId}" asked for ${path}, which is outside its prefix, so its page may be blank or unstyled. ` +
        "Give it a host name of its own with proxy.app-domain, or tell it its base path, " +
        "which is in SHINYPROXY_PUBLIC_PATH (a type: preset does that).",
    );
  }
}
