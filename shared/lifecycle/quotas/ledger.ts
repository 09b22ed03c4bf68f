// What each user's ended runs have used this month, as one item. A start reads that, and none of the history.
import { clock } from "../../base/clock.ts";
import { DAY, MINUTE } from "../../base/time.ts";
import { WorkQueue } from "../../base/work-queue.ts";
import type { Instance } from "../../model/instance.ts";
import { hasUser } from "../../model/instance.ts";
import type { Collection } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";
import type { Lifecycle } from "../core/context.ts";
import { instancesOf } from "../core/lookup.ts";
import { type Month, monthAt } from "./month.ts";
import { sumOf, type Use, useOfInstance } from "./use.ts";

export interface EndedUse extends Use {
  endedAt: number;
}

/**
 * Stored, by user key and month. A run is counted once however often it is entered: at first by its id, and later by
 * having ended before `settledUntil`.
 */
export interface Ledger {
  /** The user as of their latest run, by which shared allowances find their members. */
  name: string;
  groups: string[];
  /** The sum of the runs that ended up to `settledUntil`. */
  settled: Use;
  settledUntil: number;
  /** The runs that ended later, by id. */
  recent: Record<string, EndedUse>;
  /** Instances that were not yet entered when it was last settled. A stop can be stuck, or be dated in the past. */
  pending?: string[];
  expiresAt: number;
}

/** Longer than clocks differ, so that every run that ended before then has a record by now. */
const SETTLE_AFTER_MS = 10 * MINUTE;
/** Settling takes more calls, so it waits for this many runs. */
const SETTLE_ABOVE = 20;
/** However many end at once, the item must stay small enough to be stored. */
const MAX_RECENT = 1000;

export const ledgers = (store: Store): Collection<Ledger> =>
  store.collection<Ledger>("month-use", { expiresAt: ({ expiresAt }) => expiresAt });

const isSettled = ({ settledUntil, recent, pending }: Ledger, id: string, endedAt = Infinity): boolean =>
  endedAt <= settledUntil && !(id in recent) && !pending?.includes(id);

export const hasCounted = (ledger: Ledger | undefined, { id, end }: Instance): boolean =>
  ledger !== undefined && (id in ledger.recent || isSettled(ledger, id, end?.at));

export const usesIn = (ledger: Ledger | undefined): Use[] =>
  ledger ? [ledger.settled, ...Object.values(ledger.recent)] : [];

function settle(ledger: Ledger, until: number): Ledger {
  if (until <= ledger.settledUntil) return ledger;
  const runs = Object.entries(ledger.recent);
  const due = runs.filter(([, { endedAt }]) => endedAt <= until).map(([, use]) => use);
  const recent = Object.fromEntries(runs.filter(([, { endedAt }]) => endedAt > until));
  return { ...ledger, settled: sumOf([ledger.settled, ...due]), settledUntil: until, recent };
}

function withRuns(ledger: Ledger, runs: Array<[id: string, use: EndedUse]>): Ledger {
  const isNew = ([id, { endedAt }]: [string, EndedUse]): boolean => !isSettled(ledger, id, endedAt);
  const recent = { ...ledger.recent, ...Object.fromEntries(runs.filter(isNew)) };
  // Both are sums of runs that ended by the same time, so the larger has missed fewer, and neither counts one twice.
  const earlier = sumOf(runs.filter((run) => !isNew(run)).map(([, use]) => use));
  const settled = earlier.hours > ledger.settled.hours ? earlier : ledger.settled;
  const ends = Object.values(recent).map(({ endedAt }) => endedAt);
  const pending = ledger.pending?.filter((id) => !(id in recent));
  return settle({ ...ledger, settled, recent, pending }, ends.sort((one, other) => other - one)[MAX_RECENT] ?? 0);
}

interface Holder {
  key: string;
  name: string;
  /** Undefined leaves them as they are. */
  groups?: string[];
}

const queues = new WeakMap<Store, WorkQueue>();

/** Enters ended runs of one user. It may be repeated, with any of the same runs. */
export function enterRuns(
  store: Store,
  holder: Holder,
  month: Month,
  runs: Array<[id: string, use: EndedUse]>,
): Promise<void> {
  // In turn, since the writes of a user's many stops at once would mostly undo each other's reads.
  const queue = queues.get(store) ?? new WorkQueue(1);
  queues.set(store, queue);
  return queue.run(holder.key, () => write(store, holder, month, runs));
}

async function write(
  store: Store,
  { key: userKey, name, groups }: Holder,
  month: Month,
  runs: Array<[id: string, use: EndedUse]>,
): Promise<void> {
  const key = [userKey, month.name] as const;
  const empty = { groups: [], settled: { hours: 0 }, settledUntil: 0, recent: {}, expiresAt: month.to + 2 * DAY };
  const ledger = await ledgers(store).update(key, (current) =>
    withRuns({ ...empty, ...current, name, ...(groups && { groups }) }, runs),
  );
  const due = clock.now() - SETTLE_AFTER_MS;
  if (Object.values(ledger?.recent ?? {}).filter(({ endedAt }) => endedAt <= due).length <= SETTLE_ABOVE) return;

  const entry = await ledgers(store).entry(key);
  if (!entry) return;
  const open = (await instancesOf(store, userKey)).filter((instance) => !hasCounted(entry.value, instance));
  // If another stop has come between, it is left to that one or the next.
  await ledgers(store).replace(entry, { ...settle(entry.value, due), pending: open.map(({ id }) => id) });
}

/**
 * For an instance whose container is gone. It comes before the slots are freed, which are how running instances are
 * found, so that there is no moment at which the run counts for nothing.
 */
export async function recordUse(
  { store, config }: Pick<Lifecycle, "store" | "config">,
  instance: Instance,
): Promise<void> {
  const { id, owner, seat, end } = instance;
  if (!end || owner.anonymous || !hasUser(instance)) return;
  const now = clock.now();
  const month = monthAt(now, config().allowanceTimeZone);
  const use = useOfInstance(instance, seat && (await store.instances.get(seat.id)), month, now);
  if (use.hours > 0 || use.taskHours) await enterRuns(store, owner, month, [[id, { ...use, endedAt: end.at }]]);
}
