// What a process that runs a server sets up around it, whether its configuration comes from a file or from AWS.

import { createLogger, type Logger } from "../../shared/base/log/logger.ts";
import { SECOND } from "../../shared/base/time.ts";
import type { Config } from "../../shared/config/index.ts";
import type { RunningServer } from "./index.ts";

export function loggerFor(config: Config): Logger {
  return createLogger().follow(() => config);
}

export function closeOnSignals(server: RunningServer, log: Logger): void {
  let closing = false;
  const close = (signal: string): void => {
    // A terminal signals npm and Berth alike, and npm passes its own on.
    if (closing) return;
    closing = true;
    log.info(`Shutting down on ${signal}`);
    // Somebody at a terminal wants it over with.
    (signal === "SIGTERM" ? server.drain().then(server.close) : server.close()).then(
      () => process.exit(0),
      (error) => {
        log.error("Could not shut down cleanly", error);
        process.exit(1);
      },
    );
  };
  process.on("SIGINT", close).on("SIGTERM", close);
  // One lost promise, or a throw in one connection's callback, is no reason to drop every user's connection.
  let loggedAt = 0;
  process.on("uncaughtException", (error) => {
    // The log itself may be what fails.
    if (Date.now() - loggedAt < SECOND) return;
    loggedAt = Date.now();
    log.error("Unhandled failure", error);
  });
  process.on("unhandledRejection", (error) => log.error("Unhandled failure", error));
}
