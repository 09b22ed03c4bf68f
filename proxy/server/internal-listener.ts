import type { Server } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { SECOND } from "../../shared/base/time.ts";
import { needsCredential } from "../../shared/lifecycle/plan/credential.ts";
import { closeServer, createHttpServer, listen } from "../http/listen.ts";
import { internalRoutes } from "../web/internal.ts";
import type { Services } from "./services.ts";

/** The port that apps call. It opens once some app needs it, which a new configuration can bring about. */
export class InternalListener {
  private server: Server | undefined;

  constructor(private readonly parts: Pick<Services, "store" | "log" | "callers" | "config" | "apps" | "background">) {}

  async start(): Promise<void> {
    await this.openIfNeeded();
    this.parts.background.repeat(
      "open-internal-listener",
      () => SECOND,
      () => this.openIfNeeded(),
    );
  }

  close(): void {
    if (this.server) closeServer(this.server);
  }

  private async openIfNeeded(): Promise<void> {
    const config = this.parts.config();
    if (
      this.server ||
      !this.parts
        .apps()
        .list()
        .some((app) => needsCredential(app, config))
    )
      return;
    const { port, address = config.containerBackend === "process" ? "127.0.0.1" : "0.0.0.0" } = config.internal;
    this.server = createHttpServer(getRequestListener(internalRoutes(this.parts).fetch));
    await listen(this.server, port, address, "proxy.internal.port");
  }
}
