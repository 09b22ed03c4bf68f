import type { IncomingMessage, ServerResponse } from "node:http";
import { findApp } from "../../../shared/config/index.ts";
import type { Services } from "../../server/services.ts";
import { type Address, addressOf } from "../address.ts";
import { isNavigation } from "../forward/injection.ts";

/** Tells the operator, once for each app, why its page is blank when it asks for files at the site's root. */
export class StrayAssets {
  private readonly reported = new Set<string>();

  constructor(private readonly services: Services) {}

  /** For each request that goes to the portal. */
  watch(req: IncomingMessage, res: ServerResponse): void {
    const { url = "", headers } = req;
    const page = headers.referer?.replace(/^https?:\/\/[^/]*/, "");
    const address = page ? addressOf(page, this.services.config().contextPath) : undefined;
    if (!address || isNavigation(req) || url.endsWith("/favicon.ico")) return;
    res.once("finish", () => {
      if (res.statusCode !== 404) return;
      void this.services.background.run("report a stray asset", () => this.report(address, url));
    });
  }

  private async report(address: Address, url: string): Promise<void> {
    const { routes, config, log } = this.services;
    const appId =
      address.via === "direct" ? findApp(config(), address.appId)?.id : (await routes.get(address.id))?.instance.appId;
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
