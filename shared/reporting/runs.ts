import { clock } from "../base/clock.ts";
import { flatMapInSlices, forEachInSlices } from "../base/slices.ts";
import { servesMetrics } from "../config/telemetry.ts";
import type { Lifecycle } from "../lifecycle/core/context.ts";
import type { Instance } from "../model/instance.ts";
import { isAdmitted } from "../model/instance.ts";
import { isPooled } from "../model/pool.ts";
import { type MeteredRun, meteredRunOf } from "../model/usage.ts";
import type { Store } from "../store/store.ts";
import { type Period, Timeline } from "../store/timeline.ts";
import type { StatusSample } from "./metrics/statuses.ts";
import { SHOW_ENDED_MS, statusSampleOf } from "./metrics/statuses.ts";
import type { Occurrence } from "./occurrences.ts";

/** One instance, or one pre-started container. Stored once it has stopped: usage and recent ends derive from it. */
export interface Run extends MeteredRun {
  id: string;
  appId: string;
  /** Of a published app, whose id can pass to another. */
  guid?: string;
  /** Absent for a pre-started container. */
  user?: string;
  /** The pre-started container that it sat in. */
  seatIn?: string;
  /** How it appears in the metrics, if they were served when it stopped. */
  sample?: StatusSample;
  /** It stopped under a `history-retention` that is too short for them, and counts for usage only until then. */
  countsUntil?: number;
}

function runOf(instance: Instance, now: number): Run {
  const { id, appId, owner, seat, published } = instance;
  const user = isPooled(instance) ? undefined : owner.name;
  return { id, appId, guid: published?.guid, user, seatIn: seat?.id, ...meteredRunOf(instance, now) };
}

export const endedRuns = (store: Store): Timeline<Run> => new Timeline(store, "run");

export async function recordRun(
  { store, config }: Pick<Lifecycle, "store" | "config">,
  occurrence: Occurrence,
): Promise<void> {
  if (occurrence.type !== "stopped") return;
  const { instance } = occurrence;
  const run = runOf(instance, clock.now());
  const retentionMs = config().historyRetention;
  if (servesMetrics(config())) {
    const countsUntil = retentionMs < SHOW_ENDED_MS ? run.at + Math.max(retentionMs, 0) : undefined;
    await endedRuns(store).add(
      { ...run, sample: statusSampleOf(instance), countsUntil },
      Math.max(retentionMs, SHOW_ENDED_MS),
    );
  } else if (retentionMs > 0) await endedRuns(store).add(run, retentionMs);
}

/** The instances that a scrape should still show, although they have stopped. */
export async function recentEnds(store: Store): Promise<StatusSample[]> {
  const runs = await endedRuns(store).read({ from: clock.now() - SHOW_ENDED_MS, to: clock.now() + SHOW_ENDED_MS });
  return flatMapInSlices(runs, ({ sample }) => sample ?? []);
}

/** How many ended runs are held in memory for one answer. */
const MAX_RUNS = 100_000;

export interface KnownRuns {
  runs: Run[];
  /** From when on no run is missing. It is after the period's start when more than `MAX_RUNS` have ended since. */
  completeFrom: number;
}

/** Every run that can overlap a period. `current` is read first, so that one that ends meanwhile is not missed. */
export async function runsIn(store: Store, { from }: Period, current: Instance[]): Promise<KnownRuns> {
  const now = clock.now();
  const ended = await endedRuns(store).read({ from, to: now + 1 }, MAX_RUNS + 1);
  const runs = new Map<string, Run>();
  const isUse = (instance: Instance): boolean => isAdmitted(instance) && instance.kind !== "job";
  await forEachInSlices(current, (instance) => isUse(instance) && runs.set(instance.id, runOf(instance, now)));
  await forEachInSlices(ended, (run) => (run.countsUntil ?? Infinity) > now && runs.set(run.id, run));
  const firstLeftOut = ended[MAX_RUNS];
  return {
    runs: [...runs.values()],
    completeFrom: firstLeftOut ? firstLeftOut.at + 1 : from,
  };
}
