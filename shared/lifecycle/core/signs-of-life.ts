// A container that is found dead died since it was last looked at. That is seconds ago, unless the machine was off.

import { clock } from "../../base/clock.ts";
import { MINUTE } from "../../base/time.ts";
import type { Instance } from "../../model/instance.ts";
import type { Store } from "../../store/store.ts";

const SWEEP_KEY = ["sweep"] as const;
/** Sweeps are a minute apart at most. */
const UNWATCHED_MS = 3 * MINUTE;

/** Records that each instance that a sweep has not ended was running when it listed the containers. */
export function recordSweep(store: Store, listedAt: number): Promise<void> {
  return store.heartbeatCoverage.put(SWEEP_KEY, { since: listedAt, until: listedAt });
}

/** When the instance was last known to run, if nothing has watched it for a while since. */
export async function lastSignOfLife(store: Store, instance: Instance): Promise<number | undefined> {
  const isRecent = (at = 0): boolean => clock.now() - at < UNWATCHED_MS;
  const began = instance.reached.ready ?? instance.updatedAt;
  if (isRecent(began)) return undefined;
  const sweptAt = (await store.heartbeatCoverage.get(SWEEP_KEY))?.until ?? 0;
  if (isRecent(sweptAt)) return undefined;
  const [heardAt = 0, covered] = await Promise.all([
    store.heartbeats.get([instance.id]),
    store.heartbeatCoverage.get(["this"]),
  ]);
  if (!isRecent(heardAt)) return Math.max(began, sweptAt, heardAt);
  // A tab that was left open sends a heartbeat as soon as the server is back, whatever has become of its app.
  const isJustBack = isRecent(covered?.since) || !isRecent(covered?.until);
  return isJustBack ? Math.max(began, sweptAt) : undefined;
}
