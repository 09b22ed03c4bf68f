import type { RequestListener, Server } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { SECOND } from "../../shared/base/time.ts";
import { isPublishingOn } from "../../shared/config/publishing.ts";
import { needsCredential } from "../../shared/lifecycle/plan/credential.ts";
import { closeServer, createHttpServer, listen } from "../http/listen.ts";
import { limitArrival } from "../http/request-limits.ts";
import type { Services } from "./services.ts";

/** The port that apps call. It opens once some app needs it, which a new configuration or a publish can bring about. */
export class InternalListener {
  private server: Server | undefined;
  private isClosed = false;

  constructor(private readonly parts: Services) {}

  async start(): Promise<void> {
    const { background, store } = this.parts;
    const open = (): Promise<void> => this.openIfNeeded();
    await open();
    background.repeat("open-internal-listener", () => SECOND, open);
    store.published.onChange(() => this.server || void background.run("open-internal-listener", open));
  }

  close(): void {
    this.isClosed = true;
    if (this.server) closeServer(this.server);
  }

  private isNeeded(): boolean {
    const { config, apps, store } = this.parts;
    // Another replica's first build may call before this one has heard of it.
    if (isPublishingOn(config()) && (store.shared || store.published.changes > 0)) return true;
    return apps()
      .list()
      .some((app) => needsCredential(app, config()));
  }

  private async openIfNeeded(): Promise<void> {
    if (this.server || !this.isNeeded()) return;
    const config = this.parts.config();
    const { port, address = config.containerBackend === "process" ? "127.0.0.1" : "0.0.0.0" } = config.internal;
    const [{ internalRoutes }, { siteRoutes }] = await Promise.all([
      import("../web/internal.ts"),
      import("../web/sites.ts"),
    ]);
    if (this.isClosed) return;
    const forApps = getRequestListener(internalRoutes(this.parts).fetch);
    const forGateway = getRequestListener(siteRoutes(this.parts).fetch);
    const serve: RequestListener = (req, res) => {
      limitArrival(req, res, () => {});
      void (req.url?.startsWith("/sites/") ? forGateway : forApps)(req, res);
    };
    this.server = createHttpServer(serve, { takesUploads: true });
    await listen(this.server, port, address, "--proxy.internal.port=N");
  }
}
