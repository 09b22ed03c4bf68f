import { clock } from "../base/clock.ts";
import { errorCode } from "../base/errors.ts";
import type { Logger } from "../base/log/logger.ts";
import { MINUTE, pause, SECOND } from "../base/time.ts";
import { TableTimeoutError } from "./table.ts";

/** A longer outage is left to the sweep. */
const RETRY_WINDOW_MS = MINUTE;
const MAX_BACKOFF_MS = 4 * SECOND;

const isOutage = (error: unknown): boolean => errorCode(error) === "store_unavailable";
const isTimeOut = (error: unknown): boolean => error instanceof TableTimeoutError;

/** Runs work that is safe to repeat, and runs it again soon when the store is slow or away. */
export function retryOnStoreOutage<T>(
  log: Logger,
  work: () => Promise<T>,
  signal?: AbortSignal,
  windowMs = RETRY_WINDOW_MS,
): Promise<T> {
  return retry(isOutage, log, work, windowMs, signal);
}

/** For a start: it waits for a shared store that is slow, and reports a refused connection or login at once. */
export function retryOnTimeOut<T>(log: Logger, work: () => Promise<T>): Promise<T> {
  return retry(isTimeOut, log, work, RETRY_WINDOW_MS);
}

async function retry<T>(
  isTransient: (error: unknown) => boolean,
  log: Logger,
  work: () => Promise<T>,
  windowMs: number,
  signal?: AbortSignal,
): Promise<T> {
  let deadline: number | undefined;
  for (let pauseMs = SECOND / 4; ; pauseMs = Math.min(pauseMs * 2, MAX_BACKOFF_MS)) {
    try {
      return await work();
    } catch (error) {
      if (!isTransient(error) || clock.now() > (deadline ?? Infinity)) throw error;
      if (deadline === undefined) log.warn("The store did not answer; will retry", error);
      deadline ??= clock.now() + windowMs;
      // At random, so that a burst of starts does not come back as one.
      await pause((0.5 + Math.random()) * pauseMs, signal);
      if (signal?.aborted) throw error;
    }
  }
}
