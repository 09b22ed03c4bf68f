import { resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { Logger } from "../../shared/base/log/logger.ts";
import { forEachInSlices } from "../../shared/base/slices.ts";
import { formatProblem, type Problem } from "../../shared/config/index.ts";
import type { RunningServer } from "./index.ts";
import { FileConfigs } from "./live/files.ts";
import { closeOnSignals, loggerFor } from "./process.ts";
import { openResources } from "./resources.ts";
import { keepTicksFast, tuneHeap } from "./runtime.ts";

const FILE_POLL_MS = 400;

/** An identity provider knows Berth by a name, and to it `127.0.0.1` is another site than `localhost`. */
export function addressToOpen({ url, services }: RunningServer): string {
  const { publicUrl, allowedHosts } = services.config();
  const takesLocalhost = allowedHosts.length === 0 || allowedHosts.includes("localhost");
  return publicUrl || (takesLocalhost ? url.replace("//127.0.0.1:", "//localhost:") : url);
}

/** Serves a configuration file until the process is told to end. */
export async function runServer(
  file: string,
  overrides: Record<string, unknown>,
  dataDir: string,
): Promise<RunningServer> {
  keepTicksFast();
  const configs = new FileConfigs(file, { overrides }, (message) => log.named("config").warn(message));
  const log: Logger = loggerFor(configs.current());
  let told: Problem[] = [];
  const tellNewWarnings = async (): Promise<void> => {
    const { warnings } = configs;
    if (warnings === told) return;
    const known = new Set(told.map(({ key, message }) => key + message));
    told = warnings;
    await forEachInSlices(warnings, (warning) => {
      if (!known.has(warning.key + warning.message)) log.warn(formatProblem(warning));
    });
  };
  await tellNewWarnings();

  const options = { configs, dataDir, log };
  // The store's thread starts, or its database answers, while the rest of the code loads.
  // Loading blocks this thread, so it begins a turn later.
  const loading = setImmediate().then(() => import("./index.ts"));
  const [resources, { startServer }] = await Promise.all([openResources(options), loading]);
  const server = await startServer(options, resources);
  closeOnSignals(server, log);
  tuneHeap();
  process.on("SIGHUP", () => void configs.reload());
  server.services.background.repeat(
    "watch-config",
    () => FILE_POLL_MS,
    async () => {
      await configs.poll();
      await tellNewWarnings();
    },
  );
  const management = server.managementPort === undefined ? "" : ` (management port ${server.managementPort})`;
  const profiles = configs.profiles.filter((name) => name !== "default");
  const chosen =
    profiles.length === 0 ? "" : ` with the profile${profiles.length > 1 ? "s" : ""} ${profiles.join(", ")}`;
  log.info(`Serving ${resolve(file)}${chosen}`);
  log.info(`Berth is listening on ${server.url}${management}`);
  if (addressToOpen(server) !== server.url) log.info(`Open ${addressToOpen(server)}`);
  return server;
}
