import { clock } from "../base/clock.ts";
import { errorCode } from "../base/errors.ts";
import type { Logger } from "../base/log/logger.ts";
import { MINUTE, pause, SECOND } from "../base/time.ts";

/** A longer outage is left to the sweep. */
const RETRY_WINDOW_MS = MINUTE;
const MAX_BACKOFF_MS = 4 * SECOND;

/** Runs work that is safe to repeat, and runs it again soon when the store is slow or away. */
export async function retryOnStoreOutage<T>(
  log: Logger,
  work: () => Promise<T>,
  signal?: AbortSignal,
  windowMs = RETRY_WINDOW_MS,
): Promise<T> {
  let deadline: number | undefined;
  for (let pauseMs = SECOND / 4; ; pauseMs = Math.min(pauseMs * 2, MAX_BACKOFF_MS)) {
    try {
      return await work();
    } catch (error) {
      if (errorCode(error) !== "store_unavailable" || clock.now() > (deadline ?? Infinity)) throw error;
      if (deadline === undefined) log.warn("The store did not answer; will retry", error);
      deadline ??= clock.now() + windowMs;
      // At random, so that a burst of starts does not come back as one.
      await pause((0.5 + Math.random()) * pauseMs, signal);
      if (signal?.aborted) throw error;
    }
  }
}
