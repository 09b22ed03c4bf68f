import { formatProblem } from "../../shared/config/index.ts";
import { type RunningServer, startServer } from "./index.ts";
import { FileConfigs } from "./live/files.ts";
import { closeOnSignals, loggerFor } from "./process.ts";
import { tuneRuntime } from "./runtime.ts";

const FILE_POLL_MS = 400;

/** Serves a configuration file until the process is told to end. */
export async function runServer(
  file: string,
  overrides: Record<string, unknown>,
  dataDir: string,
): Promise<RunningServer> {
  tuneRuntime();
  const configs = new FileConfigs(file, { overrides });
  const log = loggerFor(configs.current());
  let told = new Set<string>();
  const tellNewWarnings = (): void => {
    for (const warning of configs.warnings)
      if (!told.has(warning.key + warning.message)) log.warn(formatProblem(warning));
    told = new Set(configs.warnings.map(({ key, message }) => key + message));
  };
  tellNewWarnings();

  const server = await startServer({ configs, dataDir, log });
  closeOnSignals(server, log);
  process.on("SIGHUP", () => configs.reload());
  server.services.background.repeat(
    "watch-config",
    () => FILE_POLL_MS,
    async () => {
      configs.poll();
      tellNewWarnings();
    },
  );
  const management = server.managementPort === undefined ? "" : ` (management port ${server.managementPort})`;
  log.info(`Berth is listening on ${server.url}${management}`);
  return server;
}
