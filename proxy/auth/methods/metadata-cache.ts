import { clock } from "../../../shared/base/clock.ts";
import type { Logger } from "../../../shared/base/log/logger.ts";
import { MINUTE } from "../../../shared/base/time.ts";

const MAX_AGE_MS = 10 * MINUTE;

/**
 * A document that a provider publishes. It is loaded on first use, so Berth starts while the provider is down, and
 * again when it has aged. The last good copy outlasts an outage.
 */
export function cachedWithRefresh<T>(load: () => Promise<T>, log: Logger): () => Promise<T> {
  let known: { value: T; at: number } | undefined;
  let loading: Promise<T> | undefined;

  async function reload(): Promise<T> {
    try {
      known = { value: await load(), at: clock.now() };
    } catch (error) {
      if (!known) throw error;
      log.warn("Keeping the identity provider's earlier metadata", error);
      known.at = clock.now() - MAX_AGE_MS + MINUTE;
    }
    return known.value;
  }

  return async () => {
    if (known && clock.now() - known.at < MAX_AGE_MS) return known.value;
    loading ??= reload().finally(() => {
      loading = undefined;
    });
    return loading;
  };
}
