// The gauges of a deployment that is too large for one replica to read. Each part of the sweep counts what it has read.
import { MINUTE } from "../../base/time.ts";
import { hasUser, type Instance, isAdmitted } from "../../model/instance.ts";
import { isCurrent, type LoginExpiry } from "../../model/login.ts";
import { freeSeats, isPooled } from "../../model/pool.ts";
import type { Collection } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";

/** A user's logins are all in one partition, so these add up. Stored. */
export interface Tally {
  running: number;
  signedInUsers: number;
  freeSeats: number;
}

const KEEP_MS = 3 * MINUTE;

const tallies = (store: Store): Collection<Tally & { at: number }> =>
  store.collection<Tally & { at: number }>("tally", { expiresAt: ({ at }) => at + KEEP_MS });

export function recordTally(
  store: Store,
  partition: number,
  { at, instances, terms }: { at: number; instances: Instance[]; terms: LoginExpiry[] },
): Promise<void> {
  const up = instances.filter((one) => isAdmitted(one) && one.status === "Up");
  return tallies(store).put(["all", String(partition)], {
    at,
    running: up.filter((one) => hasUser(one)).length,
    signedInUsers: new Set(terms.filter(isCurrent).map(({ userKey }) => userKey)).size,
    freeSeats: up.filter(isPooled).reduce((sum, container) => sum + freeSeats(container), 0),
  });
}

/** Undefined unless every partition has been counted lately. */
export async function readTally(store: Store): Promise<Tally | undefined> {
  const parts = await tallies(store).list(["all"]);
  if (parts.length < store.partitions) return undefined;
  const sum = (name: keyof Tally): number => parts.reduce((total, { value }) => total + value[name], 0);
  return { running: sum("running"), signedInUsers: sum("signedInUsers"), freeSeats: sum("freeSeats") };
}
