import { clock } from "../../../shared/base/clock.ts";
import type { Logger } from "../../../shared/base/log/logger.ts";
import { MINUTE, SECOND } from "../../../shared/base/time.ts";

const MAX_AGE_MS = 10 * MINUTE;
/** Anyone can send a message that looks as if the provider had a new key. */
const RELOAD_COOLDOWN_MS = 5 * SECOND;

export interface Cached<T> {
  (): Promise<T>;
  /** For when it seems out of date. Loads it again, unless that has just been asked for. */
  reload(): Promise<T>;
}

/**
 * A document that a provider publishes. It is loaded on first use, so Berth starts while the provider is down, and
 * again when it has aged. The last good copy outlasts an outage.
 */
export function cachedWithRefresh<T>(load: () => Promise<T>, log: Logger): Cached<T> {
  let known: { value: T; at: number } | undefined;
  let loading: Promise<T> | undefined;
  let askedAt = -Infinity;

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

  function loadOnce(): Promise<T> {
    loading ??= reload().finally(() => {
      loading = undefined;
    });
    return loading;
  }

  const get = async (): Promise<T> => (known && clock.now() - known.at < MAX_AGE_MS ? known.value : loadOnce());
  return Object.assign(get, {
    reload(): Promise<T> {
      if (clock.now() - askedAt < RELOAD_COOLDOWN_MS) return loading ?? get();
      askedAt = clock.now();
      return loadOnce();
    },
  });
}
