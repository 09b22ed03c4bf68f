import { MINUTE, SECOND } from "../../base/time.ts";
import type { App } from "../../config/index.ts";
import { freeSeats, type Pooled } from "../../model/pool.ts";
import type { PoolState } from "../seats/lists.ts";
import { wantedSeats } from "./schedule.ts";

/** One app's pool at one moment. */
interface PoolView {
  app: App;
  now: number;
  /** Those that are starting, stopping or not full. */
  containers: Pooled[];
  waiting: number;
  poolState: PoolState;
}

export interface PoolPlan {
  /** Containers to start for users who are waiting. */
  urgent: number;
  /** And those to start for the reserve. */
  reserve: number;
  retire: Pooled[];
  /** To stop if a limit leaves no room for its replacement. */
  evictForReplacement?: Pooled;
}

const MAX_BACK_OFF_MS = 5 * MINUTE;
/** A user who is waiting deserves a fresh try, however often the app has failed. */
const BACK_OFF_FOR_USERS_MS = 4 * SECOND;

const sum = (containers: Pooled[]): number => containers.reduce((seats, one) => seats + freeSeats(one), 0);

const isUp = ({ status }: Pooled): boolean => status === "Up";

const isEmpty = ({ pool }: Pooled): boolean => pool.holders.length === 0;

export function retryAt({ failures, lastFailure }: PoolState, waiting = 0): number {
  if (failures === 0 || !lastFailure) return 0;
  const backOffMs = Math.min(2 ** (failures - 1) * SECOND, waiting > 0 ? BACK_OFF_FOR_USERS_MS : MAX_BACK_OFF_MS);
  return lastFailure.at + backOffMs;
}

function isOutdated({ pool, reached }: Pooled, { app, now, poolState }: PoolView): boolean {
  const isOld = app.maxContainerAge > 0 && now - (reached.ready ?? now) > app.maxContainerAge * MINUTE;
  return isOld || pool.recycled === true || pool.fingerprint !== poolState.fingerprint;
}

/** What to start and what to retire. Pure. */
export function planPool(view: PoolView): PoolPlan {
  const { app, now, waiting, poolState } = view;
  const open = view.containers.filter((container) => freeSeats(container) > 0);
  const outdated = open.filter((container) => isOutdated(container, view));
  const fresh = open.filter((container) => !outdated.includes(container));
  const isSettled = view.containers.every(isUp);
  const wanted = wantedSeats(app, now) + waiting;

  const containersFor = (seats: number): number => Math.ceil(Math.max(seats - sum(fresh), 0) / app.seatsPerContainer);
  let toStart = containersFor(wanted);
  // After a failure, one container at a time shows whether the app works again.
  if (poolState.failures > 0)
    toStart = fresh.every(isUp) && now >= retryAt(poolState, waiting) ? Math.min(toStart, 1) : 0;
  const urgent = Math.min(toStart, containersFor(waiting));

  // Seats are given up only while enough others are ready, so replacements come up first.
  let surplus = sum(open.filter(isUp)) - wanted;
  const mayShrink = isSettled && now - poolState.grownAt >= app.scaleDownDelay * MINUTE;
  const retire: Pooled[] = [];
  for (const container of outdated.filter(isUp)) {
    if (freeSeats(container) > surplus) continue;
    surplus -= freeSeats(container);
    retire.push(container);
  }
  let freshSurplus = sum(fresh) - wanted;
  for (const container of mayShrink ? fresh.filter(isEmpty) : []) {
    if (freeSeats(container) > freshSurplus) continue;
    freshSurplus -= freeSeats(container);
    retire.push(container);
  }

  const evictForReplacement =
    isSettled && retire.length === 0 && poolState.failures === 0 ? outdated.find(isEmpty) : undefined;
  return { urgent, reserve: toStart - urgent, retire, evictForReplacement };
}
