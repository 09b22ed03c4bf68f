import { clock } from "../../base/clock.ts";
import { pause, SECOND } from "../../base/time.ts";
import { fingerprintOf } from "../../catalog/fingerprint.ts";
import type { App } from "../../config/index.ts";
import type { InstanceChanges } from "../../model/instance.ts";
import { type Instance, isStarting, type Resolved, toInstance } from "../../model/instance.ts";
import { freeSeats, hasSeats, isPooled, type Pooled } from "../../model/pool.ts";
import { slotScopes } from "../../store/reservations.ts";
import type { Lifecycle } from "../core/context.ts";
import { timeoutFailure } from "../core/deadlines.ts";
import { observe } from "../core/observe.ts";
import { probe } from "../core/probe.ts";
import { failureOf, markFailed, markUp, updateWhileStarting } from "../core/transitions.ts";
import { pinnedBy } from "../plan/container.ts";
import { planSeat } from "../plan/seat.ts";
import { takeStableIdForSeat } from "../plan/stable-id.ts";
import { countAhead, EVERY_APP, idIn, listKey, seatLists, waitsUntil } from "./lists.ts";
import { changePool, releaseSeat } from "./release.ts";

const WAITING = "Waiting for a free seat";

/** Seats an instance in a pre-started container, waiting for one as long as `seat-wait-time` allows. */
export async function claimSeat(lifecycle: Lifecycle, id: string, signal: AbortSignal): Promise<void> {
  const { store } = lifecycle;
  const { waiting } = seatLists(store);
  let instance = await store.instances.getLive(id);
  if (!instance) return;
  const place = listKey(instance);
  let isListed = instance.detail === WAITING;

  while (instance?.status === "New" && !signal.aborted) {
    if (await trySpares(lifecycle, instance, () => (isListed ? waiting.delete(place) : undefined))) return;
    const failure = await reasonToStopWaiting(lifecycle, instance);
    if (failure) await markFailed(lifecycle, id, failure, isStarting);
    else if (!(await waiting.get(place))) {
      isListed = true;
      await waiting.put(place, waitsUntil(instance));
      // The event has the pool reconciled at once.
      await updateWhileStarting(lifecycle, id, () => ({ detail: WAITING }));
    }
    if (!failure) await pause(Math.min(50 + (clock.now() - instance.createdAt) / 40, SECOND), signal);
    instance = await store.instances.getLive(id);
  }
  if (isListed && !signal.aborted) await waiting.delete(place);
}

/** True when the instance has stopped being `New`. */
async function trySpares(lifecycle: Lifecycle, instance: Instance, leaveQueue: () => unknown): Promise<boolean> {
  const config = lifecycle.config();
  const app = lifecycle.apps().get(instance.appId);
  const current = app && fingerprintOf(app, config);
  // At random, so that users who come together do not all reach for one seat; the current version first.
  const candidates = (await seatLists(lifecycle.store).spares.list([...EVERY_APP, instance.appId]))
    .filter(({ value }) => value.ready)
    .map((entry) => ({ id: idIn(entry), rank: Math.random() + (entry.value.fingerprint === current ? 0 : 1) }))
    .sort((one, other) => one.rank - other.rank);

  if (candidates.length === 0) return false;

  // Counted before the containers are read: one who is seated meanwhile then counts twice, and never not at all.
  let ahead = await countAhead(lifecycle.store, instance, candidates.length * (app?.seatsPerContainer ?? 1));
  for (const { id } of candidates) {
    const container = await lifecycle.store.instances.getLive(id);
    if (!isPooled(container) || !canSeat(container, instance.id, app) || !(await isAlive(lifecycle, container)))
      continue;
    // A seat is left for each who came earlier.
    const left = container.pool.holders.includes(instance.id) ? Infinity : openSeats(container, app) - ahead;
    ahead = Math.max(-left, 0);
    if (left <= 0) continue;
    const held = await changePool(lifecycle, id, (now) =>
      canSeat(now, instance.id, app) ? { holders: [...new Set([...now.pool.holders, instance.id])] } : undefined,
    );
    if (!held) continue;
    await leaveQueue();
    return assignSeat(lifecycle, instance, held);
  }
  return false;
}

/** An app that takes longer may only be busy. */
const QUICK_ANSWER_MS = 300;

/** One that waits for its replacement must not be shared more than the app now allows. */
function openSeats(container: Pooled, app: App | undefined): number {
  const { holders, reusable } = container.pool;
  if (!app) return freeSeats(container);
  if (reusable && !app.allowContainerReUse) return 0;
  return Math.min(freeSeats(container), app.seatsPerContainer - holders.length);
}

/** A holder from an earlier try that was cut short keeps its seat. */
function canSeat(container: Pooled, id: string, app: App | undefined): boolean {
  return container.status === "Up" && (container.pool.holders.includes(id) || openSeats(container, app) > 0);
}

async function isAlive(lifecycle: Lifecycle, container: Pooled): Promise<boolean> {
  // Such a back end allows too few calls for one a claim. An app that answers at its own address is alive.
  const isOwnAddress = await lifecycle.backend.vouchesFor?.(container.container ?? container);
  if (isOwnAddress && (await probe(container, AbortSignal.timeout(QUICK_ANSWER_MS)))?.ready) return true;
  const state = await lifecycle.backend.inspect(container.container ?? container).catch(() => undefined);
  if (!state) return (await probe(container))?.ready ?? false;
  if (state.status !== "running") await observe(lifecycle, container.id, state);
  return state.status === "running";
}

/** The path that the container was told, where that leads to this instance and not to another of the same user. */
async function pathIn({ store }: Lifecycle, container: Pooled, instance: Instance): Promise<string> {
  const { domain, keepPrefix } = container.settings.serving ?? {};
  const ownPath = container.publicPath.replace(container.id, instance.id);
  if (domain) return ownPath;
  const others = container.pool.holders.filter((id) => id !== instance.id);
  if (keepPrefix || others.length === 0) return container.publicPath;
  const owned = await store.reservations.instanceIdsIn(slotScopes.user(instance.owner.key, instance.appId));
  return owned.some((id) => others.includes(id)) ? ownPath : container.publicPath;
}

async function assignSeat(lifecycle: Lifecycle, instance: Instance, container: Pooled): Promise<boolean> {
  const { store, log } = lifecycle;
  // Its containers do not depend on these, so they are as configured now.
  const { uncompressed, browserCache, knowsPath } = instance.settings.serving ?? {};
  const told = container.settings.serving;
  const serving = { ...told, uncompressed, browserCache, knowsPath: knowsPath ?? told?.knowsPath };
  const settings = { ...instance.settings, serving, fingerprint: container.pool.fingerprint };
  const place: InstanceChanges = {
    seat: container.container && { id: container.id, container: container.container },
    origins: container.origins,
    imageId: container.imageId,
    // Until the pool has been replaced, a container may run another version than the live one.
    ...(container.published?.guid === instance.published?.guid && { published: container.published }),
    publicPath: await pathIn(lifecycle, container, instance),
    ...(await takeStableIdForSeat(store, { ...instance, settings }, container)),
    settings,
    detail: undefined,
  };
  const config = await lifecycle.configAt(instance.revision);
  let resolved: Resolved | undefined;
  try {
    resolved = planSeat(
      toInstance({ ...instance, ...place }),
      container,
      await pinnedBy(lifecycle.apps(), instance, config),
      store.sealer,
      log,
    );
  } catch (error) {
    await markFailed(lifecycle, instance.id, failureOf(error), isStarting);
  }
  const isSeated =
    resolved &&
    (await markUp(lifecycle, instance.id, ({ attempt }) =>
      attempt === instance.attempt ? { ...place, resolved } : undefined,
    ));
  if (isSeated) return true;

  // While it is still `New`, a second follower could be assigning this seat, so the seat is kept.
  const now = await store.instances.get(instance.id);
  if (now?.status === "New") return false;
  if (now?.seat?.id !== container.id) await releaseSeat(lifecycle, container.id, instance.id, false);
  return true;
}

/** Why there is no use in waiting. */
async function reasonToStopWaiting(
  { store, apps, backend }: Lifecycle,
  instance: Instance,
): Promise<ReturnType<typeof timeoutFailure>> {
  const app = apps().get(instance.appId);
  if (!app || !hasSeats(app)) {
    return { code: "config_changed", message: `The app "${instance.appId}" no longer has pre-started containers.` };
  }
  const { failures = 0, failedStarts = 0, lastFailure } = (await seatLists(store).poolState.get([app.id])) ?? {};
  // One failure can be bad luck. So can any number among containers that had come up, or were there before the user.
  const wasFreshTry = lastFailure?.failure.phase !== "ready" && (lastFailure?.createdAt ?? 0) >= instance.createdAt;
  const cause = lastFailure && failures > 0 ? { ...lastFailure.failure, warmContainerId: lastFailure.id } : undefined;
  if (failedStarts > 1 && wasFreshTry) return cause;
  const timeout = timeoutFailure(instance, backend, clock.now());
  if (!timeout || !cause || cause.phase === "ready") return timeout;
  // More seats would not help a pool whose containers fail to start.
  const message = `${timeout.message} The pool's last container failed: ${cause.message}`;
  return { ...timeout, message, remedy: cause.remedy, warmContainerId: cause.warmContainerId };
}
