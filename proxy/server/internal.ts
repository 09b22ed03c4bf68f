import type { Server } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import { credentialOf, instanceIdIn, needsCredential } from "../../shared/lifecycle/credential.ts";
import { type Instance, isActive } from "../../shared/lifecycle/instance.ts";
import { SECOND } from "../../shared/time.ts";
import { bearerToken } from "../auth/callers.ts";
import { isSameSecret } from "../auth/methods/password-hash.ts";
import { tokenRoutes } from "../auth/tokens/app-tokens.ts";
import { busyRoutes } from "./busy.ts";
import { closeServer, createHttpServer, listen } from "./listen.ts";
import { Recent } from "./recent.ts";
import type { Services } from "./services.ts";

export interface InternalEnv {
  /** The instance whose credential came with the request. It is starting or up. */
  Variables: { instance: Instance };
}

/** What apps may ask of Berth. Every route is behind the credential of one instance. */
export function internalRoutes(services: Services): Hono<InternalEnv> {
  const { store, log } = services;
  const instances = new Recent((id) => store.instances.getLive(id), { freshMs: SECOND, staleMs: SECOND });
  return new Hono<InternalEnv>({ strict: false })
    .use(async (c, next) => {
      c.header("Cache-Control", "no-store");
      const credential = bearerToken(c.req.header("authorization")) ?? "";
      const id = instanceIdIn(credential);
      const instance = id && isSameSecret(credential, credentialOf(id, store.sealer)) && (await instances.get(id));
      if (!instance || !isActive(instance)) {
        c.header("WWW-Authenticate", "Bearer");
        const description = "Send the BERTH_CREDENTIAL of a running instance as a bearer token.";
        return c.json({ error: "invalid_credential", error_description: description }, 401);
      }
      c.set("instance", instance);
      return next();
    })
    .route("/", tokenRoutes(services))
    .route("/", busyRoutes(services))
    .onError((error, c) => {
      log.error(`${c.req.method} ${c.req.path} failed on the internal listener`, error);
      return c.json({ error: "unavailable", error_description: "Berth could not answer. Try again." }, 503);
    });
}

/** The port that apps call. It opens once some app needs it, which a new configuration can bring about. */
export class InternalListener {
  private server: Server | undefined;

  constructor(private readonly services: Services) {}

  async start(): Promise<void> {
    await this.openIfNeeded();
    this.services.background.repeat(
      "open the internal listener",
      () => SECOND,
      () => this.openIfNeeded(),
    );
  }

  close(): void {
    if (this.server) closeServer(this.server);
  }

  private async openIfNeeded(): Promise<void> {
    const config = this.services.config();
    if (this.server || !config.apps.some((app) => needsCredential(app, config))) return;
    const { port, address = config.containerBackend === "process" ? "127.0.0.1" : "0.0.0.0" } = config.internal;
    this.server = createHttpServer(getRequestListener(internalRoutes(this.services).fetch));
    await listen(this.server, port, address, "proxy.internal.port");
  }
}
