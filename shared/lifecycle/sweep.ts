import pMap from "p-map";
import type { Backend } from "../backends/backend.ts";
import { clock } from "../base/clock.ts";
import type { JobKind } from "../base/job-kinds.ts";
import { describeJob } from "../base/job-kinds.ts";
import { durationInWords, HOUR, MINUTE, SECOND } from "../base/time.ts";
import { type Instance, isAdmitted, isStarting, receivedAt } from "../model/instance.ts";
import { isCurrent } from "../model/login.ts";
import { isPooled } from "../model/pool.ts";
import type { HeartbeatCoverage, Store } from "../store/store.ts";
import type { Lifecycle } from "./core/context.ts";
import { dispatchStep } from "./core/context.ts";
import { timeoutFailure } from "./core/deadlines.ts";
import { coveredPeriod } from "./core/heartbeat-coverage.ts";
import { observe } from "./core/observe.ts";
import { lastSignOfLife, recordSweep } from "./core/signs-of-life.ts";
import { markFailed, requestStop } from "./core/transitions.ts";
import { repairSeats } from "./seats/release.ts";
import { idleAt, stopIfIdle } from "./stop/idle.ts";
import { finishLogin } from "./stop/logout.ts";

type Listed = Awaited<ReturnType<Backend["list"]>>[number];

/** Runs a call to the back end, and may stop waiting for it. */
type Call = (kind: JobKind, subject: string, work: () => Promise<unknown>) => Promise<unknown>;

export interface SweepOptions {
  /** No other process has been at work since then, so what is older need not be waited for. */
  aloneSince?: number;
  call?: Call;
}

interface SweepState {
  call: Call;
  /** By instance id. Undefined when the back end could not be asked. */
  containers?: Map<string, Listed>;
  heartbeats: Map<string, number>;
  covered: HeartbeatCoverage;
  /** Records that have not changed since then were dropped by whoever worked on them. */
  droppedBefore: number;
}

const DROPPED_AFTER_MS = 30 * SECOND;
/** The replica that follows a start knows best why it timed out, so it gets to say so first. */
const DEADLINE_GRACE_MS = MINUTE;
/** After a migration, the owner of an adopted instance must first sign in again. */
const ADOPTION_GRACE_MS = 15 * MINUTE;
const CONCURRENCY = 16;

/** Stops what has expired, finishes what was dropped, and removes what has no record. */
export async function sweep(lifecycle: Lifecycle, options: SweepOptions = {}): Promise<void> {
  const { store, backend, log } = lifecycle;
  const attempt = (what: string, work: Promise<unknown>): Promise<unknown> =>
    work.catch((error) => log.warn(`The sweep could not ${what}`, error));
  const each = <T>(what: string, items: Iterable<T>, work: (item: T) => Promise<unknown>): Promise<unknown> =>
    pMap(items, (item) => attempt(what, work(item)), { concurrency: CONCURRENCY });
  const { aloneSince = 0, call = async (kind, subject, work) => attempt(describeJob(kind, subject), work()) } = options;

  // The machine may have been asleep, or a Lambda frozen, since the clocks were last compared. A store that has
  // failed `verify` refuses all reads until it passes.
  await Promise.all([store.syncClock(), store.verify()]);
  const listedAt = clock.now();
  // In this order: a record is older than its container and its heartbeats, so one that is absent later has ended.
  const listed = await backend.list().catch((error) => log.warn("The sweep could not list containers", error));
  const covered = await coveredPeriod(store, lifecycle.config());
  const heartbeats = new Map((await store.heartbeats.all()).map(({ key, value }) => [key[0], value]));
  const instances = await store.instances.listCurrent();
  // After the list, which an emptied store would have left without the record of any container.
  await store.verify();
  const live = new Map(instances.filter(({ status }) => status !== "Stopped").map((one) => [one.id, one]));

  const state: SweepState = {
    call,
    containers: listed ? new Map(listed.map((container) => [container.id, container])) : undefined,
    heartbeats,
    covered,
    droppedBefore: Math.max(aloneSince, clock.now() - DROPPED_AFTER_MS),
  };
  await each("reconcile an instance", instances, (instance) => reconcileInstance(lifecycle, instance, state));
  const seated = [...live.values()].filter((one) => isAdmitted(one) && (isPooled(one) || one.seat));
  await each("repair a seat", seated, (instance) => repairSeats(lifecycle, instance, live));
  if (listed && live.size > 0) await attempt("record its time", recordSweep(store, listedAt));

  const ended = (await store.logins.allTerms()).filter(
    (term) => !isCurrent(term) && term.expiresAt <= (term.signedOut ? state.droppedBefore : covered.until),
  );
  // A login that ran out while nothing could be recorded may have been in use all along.
  await each("end a login", ended, (term) =>
    finishLogin(lifecycle, term, term.signedOut ?? term.expiresAt >= covered.since),
  );

  const orphans = (listed ?? []).filter((container) => isOrphan(container, live.get(container.id)));
  await each("remove a container", orphans, (container) =>
    call("remove-container", container.name, () => {
      log.warn(`Removing the container ${container.name}, which belongs to no running instance`);
      return backend.stop(container);
    }),
  );
  const stale = [...heartbeats.keys()].filter((id) => !live.has(id));
  await each("forget a heartbeat", stale, (id) => store.heartbeats.delete([id]));
  await attempt("free slots", store.reservations.repair(new Set(live.keys())));
  await attempt("delete expired items", purgeIfDue(store));
  await call("collect-garbage", "", async () => backend.collect?.());
}

const purgedAt = new WeakMap<Store, number>();

/** In DynamoDB a purge reads the whole table. It can wait, since what has expired reads as absent. */
async function purgeIfDue(store: Store): Promise<void> {
  if (clock.now() - (purgedAt.get(store) ?? 0) < HOUR) return;
  purgedAt.set(store, clock.now());
  await store.purge();
}

function isRunning(instance: Instance, { containers }: SweepState): boolean {
  return instance.kind === "service" || containers?.get(instance.seat?.id ?? instance.id)?.exited === false;
}

function isOrphan(container: Listed, instance: Instance | undefined): boolean {
  return !instance || (instance.container !== undefined && instance.container.backendId !== container.backendId);
}

async function reconcileInstance(lifecycle: Lifecycle, instance: Instance, state: SweepState): Promise<unknown> {
  const { store, backend } = lifecycle;
  const { id, status, container } = instance;
  const dropped = instance.updatedAt <= state.droppedBefore;
  if (status === "Stopped") return store.instances.archive(instance);
  if (status === "Stopping") return dropped && dispatchStep(lifecycle, "stop", id);
  if (!isAdmitted(instance)) return dropped && store.instances.discardUnadmitted(id);

  const isGone = state.containers !== undefined && !isRunning(instance, state);
  const aliveUntil = isGone ? await lastSignOfLife(store, instance) : undefined;
  // The list is older than the record, so it is only a reason to ask.
  if (container && state.containers && state.containers.get(id)?.exited !== false) {
    await state.call("inspect-container", container.name, async () =>
      observe(lifecycle, id, await backend.inspect(container), aliveUntil),
    );
  }
  if (status === "Up" && instance.restoredFrom !== undefined && isRunning(instance, state))
    await store.instances.update(id, () => ({ restoredFrom: undefined }));
  if (status === "Up") return expire(lifecycle, instance, state, aliveUntil);

  const failure = timeoutFailure(instance, backend, clock.now() - DEADLINE_GRACE_MS);
  if (failure) return markFailed(lifecycle, id, failure, isStarting);
  if (!dropped) return;
  await store.starts.addUnfollowed(id);
  if (!container && instance.kind !== "seat") await dispatchStep(lifecycle, "launch", id);
}

async function expire(
  lifecycle: Lifecycle,
  instance: Instance,
  { heartbeats, covered }: SweepState,
  aliveUntil: number | undefined,
): Promise<void> {
  const { id, resolved, reached, adoptedAt } = instance;
  if (!resolved || reached.ready === undefined) return;

  const uptimeMs = clock.now() - reached.ready;
  if (resolved.maxLifetimeMinutes > 0 && uptimeMs > resolved.maxLifetimeMinutes * MINUTE) {
    const note = `Forcefully releasing proxy because it reached the max lifetime [uptime: ${durationInWords(uptimeMs)}]`;
    await requestStop(lifecycle, id, { reason: "max-lifetime", aliveUntil }, note);
    return;
  }
  const heardAt = heartbeats.get(id) ?? (adoptedAt ? adoptedAt + ADOPTION_GRACE_MS : 0);
  const silenceOf = (one: Instance): number =>
    covered.until - Math.max(heardAt, one.reached.ready ?? 0, covered.since, one.busyUntil ?? 0, receivedAt(one));
  const isSilent = (one: Instance): boolean =>
    resolved.heartbeatTimeoutMs > 0 && silenceOf(one) > resolved.heartbeatTimeoutMs;
  if (isSilent(instance)) {
    const note = `Releasing inactive proxy [silence: ${silenceOf(instance)}ms]`;
    // A service has no container that could have died with the server. It was in use until it was last heard of.
    const usedAt = Math.max(heardAt, reached.ready);
    const isLeftOver = instance.kind === "service" && usedAt < covered.since;
    const end = { reason: "heartbeat-timeout", aliveUntil: isLeftOver ? usedAt : aliveUntil } as const;
    await requestStop(lifecycle, id, end, note, isSilent);
  } else if (covered.until > (idleAt(instance, covered.since) ?? Infinity)) {
    await stopIfIdle(lifecycle, id, covered);
  }
}
