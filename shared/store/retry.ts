import { clock } from "../base/clock.ts";
import { BerthError, isStoreOutage } from "../base/errors.ts";
import type { Logger } from "../base/log/logger.ts";
import { MINUTE, pause, SECOND } from "../base/time.ts";
import { TableTimeoutError } from "./table.ts";

/** A longer outage is left to the sweep. */
const RETRY_WINDOW_MS = MINUTE;
const MAX_BACKOFF_MS = 4 * SECOND;

interface Policy {
  isTransient(error: unknown): boolean;
  log: Logger;
  /** Logged at the first failure, from which the window counts. */
  warning: string;
  windowMs: number;
  signal?: AbortSignal;
}

const isTimeOut = (error: unknown): error is TableTimeoutError => error instanceof TableTimeoutError;

/** Runs work that is safe to repeat, and runs it again soon when the store is slow or away. */
export function retryOnStoreOutage<T>(
  log: Logger,
  work: () => Promise<T>,
  signal?: AbortSignal,
  windowMs = RETRY_WINDOW_MS,
): Promise<T> {
  const warning = "The store did not answer; will retry";
  return retry(work, { isTransient: isStoreOutage, log, warning, windowMs, signal });
}

/** For a start: it waits for a shared store that is slow, and reports a refused connection or login at once. */
export function retryOnTimeOut<T>(log: Logger, work: () => Promise<T>, windowMs = RETRY_WINDOW_MS): Promise<T> {
  const began = performance.now();
  const warning = `The store did not answer; will retry for ${windowMs / SECOND} seconds`;
  return retry(work, { isTransient: isTimeOut, log, warning, windowMs }).catch((error) => {
    if (!isTimeOut(error)) throw error;
    const message = `Gave up on the store after ${Math.round((performance.now() - began) / SECOND)} seconds. ${error.message}`;
    throw new BerthError({ code: error.code, message, remedy: error.remedy, cause: error.cause });
  });
}

async function retry<T>(work: () => Promise<T>, { isTransient, log, warning, windowMs, signal }: Policy): Promise<T> {
  let deadline: number | undefined;
  for (let pauseMs = SECOND / 4; ; pauseMs = Math.min(pauseMs * 2, MAX_BACKOFF_MS)) {
    try {
      return await work();
    } catch (error) {
      if (!isTransient(error) || clock.now() > (deadline ?? Infinity)) throw error;
      if (deadline === undefined) log.warn(warning, error);
      deadline ??= clock.now() + windowMs;
      // At random, so that a burst of starts does not come back as one.
      await pause((0.5 + Math.random()) * pauseMs, signal);
      if (signal?.aborted) throw error;
    }
  }
}
