import type { ServerResponse } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Gateway } from "../gateway/gateway.ts";
import { closeServer, createHttpServer, listen } from "../http/listen.ts";
import { refuseAndClose } from "../http/request-limits.ts";
import { createPortal } from "../web/portal.ts";
import { startBackgroundJobs, startRecovery } from "./background-jobs.ts";
import { InternalListener } from "./internal-listener.ts";
import { managementRoutes } from "./management.ts";
import { joinReplicas } from "./replicas/jobs.ts";
import { urlOfListener } from "./replicas/report.ts";
import { openResources, type Resources } from "./resources.ts";
import { createServices, type ServerOptions, type Services } from "./services.ts";
import { shutDown, waitUntilDrained } from "./shutdown.ts";

export interface RunningServer {
  /** Where a browser on this machine finds it. Ends with a slash. */
  url: string;
  port: number;
  managementPort?: number;
  services: Services;
  /** Reports the replica as not ready. It goes on serving, and this resolves when nothing is open or time is up. */
  drain(): Promise<void>;
  close(): Promise<void>;
}

const BEING_REPLACED = { status: 503, text: "The way to sign in here is being changed. Try again in a minute." };

function askToWait(res: ServerResponse): void {
  const headers = { "content-type": "text/plain", "cache-control": "no-store", "retry-after": "30" };
  res.writeHead(BEING_REPLACED.status, headers).end(`${BEING_REPLACED.text}\n`);
}

export async function startServer(options: ServerOptions, opened?: Resources): Promise<RunningServer> {
  const config = options.configs.current();
  const { tls, store } = opened ?? (await openResources(options));
  const services = await createServices(options, store).catch(async (error) => {
    await store.close();
    throw error;
  });

  const portal = createPortal(services);
  const gateway = new Gateway(services, portal);
  const { liveConfig, membership } = services;
  const server = createHttpServer((req, res) => (liveConfig.isWithdrawn ? askToWait(res) : gateway.request(req, res)), {
    tls,
    log: options.log,
    onWebSocket: (req, socket, head) =>
      liveConfig.isWithdrawn ? refuseAndClose(socket, BEING_REPLACED) : gateway.upgrade(req, socket, head),
  });
  let draining = false;
  let isRecovered = (): boolean => false;
  const isReady = (): boolean =>
    server.listening && !draining && isRecovered() && !membership.isCutOff && !liveConfig.needsReplacing;
  // A balancer's health check may be HTTP/1.0, with no Host.
  const managing = getRequestListener(managementRoutes(services, isReady).fetch, { hostname: "localhost" });
  const management = createHttpServer(managing, { log: options.log });

  const internal = new InternalListener(services);

  const release = async (): Promise<void> => {
    closeServer(management);
    internal.close();
    await services.backend.close();
    await store.close();
  };
  let port: number;
  let managementPort: number | undefined;
  try {
    // Before any request can find a container missing.
    if (store.deployment.wasRestored) await services.backend.reclaim?.();
    port = await listen(server, config.port, config.bindAddress, "--port or proxy.port");
    const { port: wanted, address = config.bindAddress } = config.management.server;
    if (wanted >= 0) managementPort = await listen(management, wanted, address, "--management.server.port=N");
    if (managementPort !== undefined) membership.url = urlOfListener(address, managementPort);
    await internal.start();
  } catch (error) {
    closeServer(server);
    await release();
    throw error;
  }
  if (store.shared) await joinReplicas(services);
  isRecovered = await startRecovery(services);
  startBackgroundJobs(services, { sweeps: !options.remote });

  let closed: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    closeServer(server);
    await shutDown(services);
    await release();
  };
  return {
    url: `${tls ? "https" : "http"}://${localName(config.bindAddress)}:${port}${config.contextPath}/`,
    port,
    managementPort,
    services,
    drain() {
      draining = true;
      return waitUntilDrained(services);
    },
    close: () => (closed ??= close()),
  };
}

function localName(address: string): string {
  if (address === "0.0.0.0" || address === "::") return "localhost";
  return address.includes(":") ? `[${address}]` : address;
}
