import pMap from "p-map";
import { clock } from "../../base/clock.ts";
import { durationInWords, HOUR, MINUTE } from "../../base/time.ts";
import type { AppCatalog } from "../../catalog/catalog.ts";
import { fingerprintOf } from "../../catalog/fingerprint.ts";
import type { App, Config } from "../../config/index.ts";
import type { Instance } from "../../model/instance.ts";
import { freeSeats, hasSeats, isPooled, type Pooled } from "../../model/pool.ts";
import type { Entry } from "../../store/collection.ts";
import type { Lifecycle, ServerLifecycle } from "../core/context.ts";
import { appIdIn, EVERY_APP, idIn, type PoolState, type Spare, seatLists } from "../seats/lists.ts";
import { retire } from "../seats/release.ts";
import { growPool } from "./grow.ts";
import { type PoolPlan, planPool, retryAt } from "./policy.ts";

interface Listed {
  entry: Entry<Spare>;
  instance: Instance | undefined;
}

/** For so long, another replica may know of a newer configuration than this one does. */
const ROLL_OUT_MS = MINUTE;

/** Brings every pool nearer to the size that it should have. Meant for one process at a time; two only overshoot. */
export async function reconcilePools(lifecycle: ServerLifecycle): Promise<void> {
  const { store } = lifecycle;
  const config = lifecycle.config();
  const apps = lifecycle.apps();
  const { spares, waiting } = seatLists(store);
  // Those who wait are read last: one who is seated meanwhile then counts once or not at all, and has this run again.
  const read = async (entry: Entry<Spare>): Promise<Listed> => ({
    entry,
    instance: await store.instances.get(idIn(entry)),
  });
  const listed = await pMap(await spares.list(EVERY_APP), read, { concurrency: 16 });
  const queue = await waiting.list(EVERY_APP);
  // A user takes a seat first and leaves the queue second, and needs no other seat in between.
  const holders = new Set(
    listed.flatMap(({ instance }) => (isPooled(instance) && instance.status === "Up" ? instance.pool.holders : [])),
  );
  const waiters = queue.filter((entry) => !holders.has(idIn(entry))).map(appIdIn);

  const plans: Array<[App, PoolPlan]> = [];
  for (const app of apps.list().filter(hasSeats)) {
    const own = listed.filter(({ entry }) => appIdIn(entry) === app.id);
    const poolState = await updatePoolState(lifecycle, app, config, own);
    const containers = own.map(({ instance }) => instance).filter(isCurrent);
    const count = waiters.filter((appId) => appId === app.id).length;
    const plan = planPool({ app, now: clock.now(), containers, waiting: count, poolState });
    for (const container of plan.retire) await retire(lifecycle, container.id);
    plans.push([app, plan]);
  }
  const queued = new Set(queue.map(idIn));
  for (const one of listed) await syncSpare(lifecycle, config, apps, one, queued);

  const starting = listed.filter(({ instance }) => instance?.status === "New").length;
  await grow(lifecycle, config, plans, config.maxParallelWarmStarts - starting);
}

const isCurrent = (instance: Instance | undefined): instance is Pooled =>
  isPooled(instance) && instance.status !== "Stopped";

/** Counts the containers that have failed since the last look, and forgets them once one has come up. */
async function updatePoolState(lifecycle: Lifecycle, app: App, config: Config, own: Listed[]): Promise<PoolState> {
  const { store, log } = lifecycle;
  const { poolState: states } = seatLists(store);
  const fingerprint = fingerprintOf(app, config);
  const read = await states.entry([app.id]);
  const stored = read?.value;
  let poolState: PoolState =
    stored?.fingerprint === fingerprint ? stored : { fingerprint, updatedAt: 0, grownAt: 0, failures: 0 };

  for (const { entry, instance } of own.filter(({ entry }) => entry.value.fingerprint === fingerprint)) {
    const { failure, at = 0 } = instance?.end ?? {};
    if (instance && failure && at > (poolState.lastFailure?.at ?? 0)) {
      const { id, createdAt, reached } = instance;
      const lastFailure = { at, id, createdAt, failure: { ...failure, logTail: undefined } };
      const failedStarts = (poolState.failedStarts ?? 0) + (reached.ready === undefined ? 1 : 0);
      poolState = { ...poolState, failures: poolState.failures + 1, failedStarts, lastFailure };
    } else if (instance?.status === "Up" && !entry.value.ready && poolState.failures > 0) {
      poolState = { ...poolState, failures: 0, failedStarts: 0 };
    }
  }
  if (poolState !== stored || clock.now() - poolState.updatedAt > HOUR) {
    const next = { ...poolState, updatedAt: clock.now() };
    // An admin may have ended the back-off meanwhile.
    const isWritten = await (read ? states.replace(read, next) : states.create([app.id], next));
    if (!isWritten) return updatePoolState(lifecycle, app, config, own);
  }
  if (poolState.failures > (stored?.failures ?? 0)) {
    const pauseText = durationInWords(retryAt(poolState) - (poolState.lastFailure?.at ?? 0));
    log.warn(`The pool of app "${app.id}" has lost ${poolState.failures} in a row, and pauses for ${pauseText}`);
  }
  return poolState;
}

/** Makes the list agree with the record, and ends containers that nothing wants any more. */
async function syncSpare(
  lifecycle: Lifecycle,
  config: Config,
  apps: AppCatalog,
  { entry, instance }: Listed,
  queued: Set<string>,
): Promise<void> {
  const { spares } = seatLists(lifecycle.store);
  if (!isCurrent(instance)) return void (await spares.deleteUnchanged(entry));
  if (instance.status === "Stopping") return;

  const app = apps.get(instance.appId);
  const isWanted =
    app && hasSeats(app) && (instance.status === "Up" || instance.pool.fingerprint === fingerprintOf(app, config));
  const mayBeNewer = lifecycle.store.shared && clock.now() - instance.createdAt < ROLL_OUT_MS;
  if (instance.pool.retiring || (!isWanted && !mayBeNewer)) {
    if (await retire(lifecycle, instance.id)) return;
  }
  if (instance.status !== "Up") return;
  // It stays listed so that the next round, too, sees that this user has a seat.
  if (freeSeats(instance) === 0 && instance.pool.holders.some((id) => queued.has(id))) return;
  // Unchanged, because giving a seat back writes the entry anew.
  if (freeSeats(instance) === 0) await spares.deleteUnchanged(entry);
  else if (!entry.value.ready) await spares.replace(entry, { ...entry.value, ready: true });
}

/** Users who wait are never held up by the cap on parallel starts. The reserves take turns at what it leaves. */
async function grow(
  lifecycle: ServerLifecycle,
  config: Config,
  plans: Array<[App, PoolPlan]>,
  room: number,
): Promise<void> {
  const add = async (app: App, plan: PoolPlan): Promise<void> => {
    if (await growPool(lifecycle, app, config)) {
      room--;
      await seatLists(lifecycle.store).poolState.update(
        [app.id],
        (poolState) => poolState && { ...poolState, grownAt: clock.now() },
      );
      plan.evictForReplacement = undefined;
      return;
    }
    if (plan.evictForReplacement) await retire(lifecycle, plan.evictForReplacement.id);
    Object.assign(plan, { urgent: 0, reserve: 0 });
  };
  for (const [app, plan] of plans) while (plan.urgent-- > 0) await add(app, plan);
  while (room > 0 && plans.some(([, plan]) => plan.reserve > 0)) {
    for (const [app, plan] of plans) if (room > 0 && plan.reserve-- > 0) await add(app, plan);
  }
}
