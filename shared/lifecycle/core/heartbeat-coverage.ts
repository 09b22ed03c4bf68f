import { clock } from "../../base/clock.ts";
import { MINUTE, SECOND } from "../../base/time.ts";
import type { Config } from "../../config/index.ts";
import type { HeartbeatCoverage, Store } from "../../store/store.ts";

const KEY = ["this"] as const;
/** With the store in reach and yet no replica for this long, apps are taken to be unused after all. */
const ABANDONED_MS = 15 * MINUTE;
/** Replicas write in no fixed order, so one may be silent for many turns. */
const OVERLAP_MS = 5 * MINUTE;

export const coverageIntervalMs = ({ heartbeatRate }: Config): number => Math.min(heartbeatRate, 10 * SECOND);

const gapMs = (config: Config): number => Math.max(3 * coverageIntervalMs(config), 2 * SECOND);

/** Whether heartbeats are being recorded at present. */
export const isCoveredNow = ({ until }: HeartbeatCoverage, config: Config): boolean =>
  clock.now() - until <= gapMs(config);

/** Records that this replica has been able to store heartbeats until now. */
export async function extendCoverage(store: Store, config: Config): Promise<void> {
  await store.heartbeatCoverage.update(KEY, (coverage) => {
    const now = clock.now();
    if (coverage && Math.abs(now - coverage.until) < coverageIntervalMs(config) / 2) return undefined;
    const since = coverage && now - coverage.until <= gapMs(config) ? coverage.since : now;
    return { since, until: now, earlierReleaseAt: earlierReleaseAt(coverage) };
  });
}

const earlierReleaseAt = (coverage?: HeartbeatCoverage): number => coverage?.earlierReleaseAt ?? coverage?.until ?? 0;

/** Whether a replica may be serving that knows no stable ids. It leaves no record of itself but this. */
export async function sharesWithEarlierRelease(store: Store): Promise<boolean> {
  return store.shared && clock.now() - earlierReleaseAt(await store.heartbeatCoverage.get(KEY)) < OVERLAP_MS;
}

/** For a replica with heartbeats that it cannot store: the silence until now means nothing. */
export async function resetCoverage(store: Store): Promise<void> {
  await store.heartbeatCoverage.update(KEY, (coverage) => ({
    since: clock.now(),
    until: clock.now(),
    earlierReleaseAt: earlierReleaseAt(coverage),
  }));
}

/** For one that an outage has held up. Another replica may have recorded a later one meanwhile. */
export async function recordLateHeartbeat(store: Store, id: string, seenAt: number): Promise<void> {
  await store.heartbeats.update([id], (stored = 0) => (stored < seenAt ? seenAt : undefined));
}

/** The stretch of time in which silence means something: outside it, heartbeats could not have been recorded. */
export async function coveredPeriod(store: Store, config: Config): Promise<HeartbeatCoverage> {
  // Any replica that has fallen silent may be serving apps that look unused from here.
  const [coverage, replicas] = await Promise.all([coveredByAny(store, config), store.replicas.list()]);
  return { ...coverage, until: Math.min(coverage.until, clock.now(), ...replicas.map(({ until }) => until)) };
}

async function coveredByAny(store: Store, config: Config): Promise<HeartbeatCoverage> {
  const now = clock.now();
  const coverage = await store.heartbeatCoverage.get(KEY);
  if (!coverage) return { since: 0, until: now };
  if (isCoveredNow(coverage, config)) return coverage;
  if (coverage.missedAt !== undefined)
    return now - coverage.missedAt > ABANDONED_MS ? { ...coverage, until: now } : coverage;
  await store.heartbeatCoverage.update(KEY, (stored) =>
    stored?.until === coverage.until ? { ...stored, missedAt: now } : undefined,
  );
  return coverage;
}
