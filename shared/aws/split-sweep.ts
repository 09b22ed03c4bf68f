import { clock } from "../base/clock.ts";
import { BerthError } from "../base/errors.ts";
import { MINUTE, pause, SECOND } from "../base/time.ts";
import type { Lifecycle } from "../lifecycle/core/context.ts";
import { sweep, sweepContainers, sweepPartition } from "../lifecycle/sweep.ts";
import { recordTally } from "../reporting/metrics/tallies.ts";
import type { LeaseTerms } from "../store/leases.ts";
import { SWEEP_MINUTES } from "./constants.ts";

/** What the `expire` function is called with. The schedule's event has no `partition`. */
export interface SweepEvent {
  partition?: unknown;
}

/** Listing 100,000 tasks takes several of the schedule's minutes. */
const CONTAINERS: LeaseTerms = { name: "sweep-containers", durationMs: SWEEP_MINUTES * MINUTE, heldBy: "call" };
/** So that their reads do not all meet the table in one second. */
const STAGGER_MS = SECOND;

/**
 * One call of the `expire` function. It sweeps a small deployment whole. Of a large one it hands each partition of the
 * table to a call of its own, and keeps the part that needs ECS.
 */
export async function runSweep(
  lifecycle: Lifecycle,
  { partition }: SweepEvent,
  handOn: (event: SweepEvent) => Promise<void>,
): Promise<void> {
  const { store, log } = lifecycle;
  const partitions = Array.from({ length: store.partitions }, (_, index) => index);
  if (partition !== undefined) {
    const own = partitions.find((index) => index === partition);
    if (own === undefined) {
      throw new BerthError({ code: "bad_event", message: `"partition" must be from 0 to ${store.partitions - 1}.` });
    }
    const at = clock.now();
    return recordTally(store, own, { at, ...(await sweepPartition(lifecycle, own)) });
  }
  await Promise.all([store.syncClock(), store.verify()]);
  if (!(await store.isLarge())) return sweep(lifecycle);

  for (const index of partitions) {
    await handOn({ partition: index }).catch((error) => log.warn(`Could not have partition ${index} swept`, error));
    await pause(STAGGER_MS);
  }
  await store.leases.hold(CONTAINERS, () => sweepContainers(lifecycle));
}
