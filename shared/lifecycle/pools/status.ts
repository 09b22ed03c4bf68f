import { clock } from "../../base/clock.ts";
import type { AppCatalog } from "../../catalog/catalog.ts";
import type { Failure, Instance } from "../../model/instance.ts";
import { isActive, isAdmitted } from "../../model/instance.ts";
import { freeSeats, hasSeats, isPooled } from "../../model/pool.ts";
import type { Store } from "../../store/store.ts";
import type { Lifecycle } from "../core/context.ts";
import { appIdIn, EVERY_APP, type PoolState, seatLists } from "../seats/lists.ts";
import { changePool } from "../seats/release.ts";
import { retryAt } from "./policy.ts";
import { wantedSeats } from "./schedule.ts";

export const RECYCLE_ACTION = "recycle-seats";

export interface PoolStatus {
  appId: string;
  /** The free seats that it should have now. */
  wanted: number;
  containers: number;
  seats: { free: number; claimed: number; starting: number };
  /** Users without a seat. */
  waiting: number;
  /** Set while its containers keep failing. */
  backOff?: { failures: number; retryAt: number; instanceId: string; failure: Failure };
}

/** Every pool, for admins and metrics. Pass `instances` if they have been read already. */
export async function poolStatus(store: Store, catalog: AppCatalog, instances?: Instance[]): Promise<PoolStatus[]> {
  const apps = catalog.list().filter(hasSeats);
  if (apps.length === 0) return [];
  const { waiting, poolState } = seatLists(store);
  const pools = new Map<string, PoolStatus>();
  for (const app of apps) {
    const seats = { free: 0, claimed: 0, starting: 0 };
    pools.set(app.id, { appId: app.id, wanted: wantedSeats(app, clock.now()), containers: 0, seats, waiting: 0 });
  }
  for (const container of (instances ?? (await store.instances.listCurrent())).filter(isPooled)) {
    const pool = pools.get(container.appId);
    if (!pool || !isAdmitted(container) || container.status === "Stopped") continue;
    pool.containers++;
    pool.seats.claimed += container.pool.holders.length;
    pool.seats[container.status === "New" ? "starting" : "free"] += freeSeats(container);
  }
  for (const entry of await waiting.list(EVERY_APP)) {
    const pool = pools.get(appIdIn(entry));
    if (pool) pool.waiting++;
  }
  for (const { key, value } of await poolState.all()) {
    const pool = pools.get(key[0]);
    if (!pool || value.failures === 0 || !value.lastFailure) continue;
    const { id: instanceId, failure } = value.lastFailure;
    pool.backOff = { failures: value.failures, retryAt: retryAt(value), instanceId, failure };
  }
  return [...pools.values()];
}

/** Lets failing pools try again at once. Returns how many were pausing. */
async function endBackOff(store: Store, appId: string | undefined): Promise<number> {
  const { poolState } = seatLists(store);
  const appIds = appId === undefined ? (await poolState.all()).map(({ key }) => key[0]) : [appId];
  // The last failure stays, which keeps it from being counted again.
  const reset = (state: PoolState | undefined): PoolState | undefined =>
    state?.failures ? { ...state, failures: 0, failedStarts: 0 } : undefined;
  return (await Promise.all(appIds.map((one) => poolState.update([one], reset)))).filter(Boolean).length;
}

/** Has containers replaced: one, an app's, or all. Their users finish undisturbed, and a failing pool tries again. */
export async function recycle(
  lifecycle: Pick<Lifecycle, "store" | "events" | "log">,
  { id, appId }: { id?: string; appId?: string },
  actor: string,
  address?: string,
): Promise<{ containers: number; retried: boolean }> {
  const chosen = (await lifecycle.store.instances.listCurrent())
    .filter((one) => isPooled(one) && isActive(one))
    .filter((one) => (id ?? one.id) === one.id && (appId ?? one.appId) === one.appId);
  const ofApp = appId ?? (id === undefined ? undefined : chosen[0]?.appId);
  const retried = (id === undefined || chosen.length > 0) && (await endBackOff(lifecycle.store, ofApp)) > 0;
  for (const container of chosen) {
    const instance = await changePool(lifecycle, container.id, () => ({ recycled: true }));
    if (instance) lifecycle.events.emit({ type: "changed", instance });
  }
  const asked = `Asked for ${chosen.length} pre-started container${chosen.length === 1 ? "" : "s"} to be replaced.`;
  const message = retried ? `${asked} Ended the pause after failures.` : asked;
  lifecycle.log.info(`${message} [user: ${actor}]`);
  lifecycle.events.emit({ type: "admin-action", actor, action: RECYCLE_ACTION, message, appId: ofApp, address });
  return { containers: chosen.length, retried };
}
