import { type Config, formatProblem, invalidConfig, loadConfig } from "../../shared/config/index.ts";
import { createLogger, type Logger } from "../../shared/log/logger.ts";
import { type RunningServer, startServer } from "./index.ts";

/** Serves a configuration file until the process is told to end. */
export async function runServer(
  file: string,
  overrides: Record<string, unknown>,
  dataDir: string,
): Promise<RunningServer> {
  const { config, errors, warnings } = loadConfig(file, { overrides });
  if (!config) throw invalidConfig(errors);
  const log = loggerFor(config);
  for (const warning of warnings) log.warn(formatProblem(warning));

  const server = await startServer({ configs: { current: () => config, at: async () => config }, dataDir, log });
  closeOnSignals(server, log);
  const management = server.managementPort === undefined ? "" : ` (management port ${server.managementPort})`;
  log.info(`Berth is listening on ${server.url}${management}`);
  return server;
}

export function loggerFor(config: Config): Logger {
  return createLogger({ json: config.logAsJson });
}

export function closeOnSignals(server: RunningServer, log: Logger): void {
  let closing = false;
  const close = (signal: string): void => {
    // A terminal signals npm and Berth alike, and npm passes its own on.
    if (closing) return;
    closing = true;
    log.info(`Shutting down on ${signal}`);
    server.close().then(
      () => process.exit(0),
      (error) => {
        log.error("Could not shut down cleanly", error);
        process.exit(1);
      },
    );
  };
  process.on("SIGINT", close).on("SIGTERM", close);
  // One lost promise is no reason to drop every user's connection.
  process.on("unhandledRejection", (error) => log.error("Unhandled failure", error));
}
