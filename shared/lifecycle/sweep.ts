import pMap from "p-map";
import type { Backend } from "../backends/backend.ts";
import { clock } from "../base/clock.ts";
import type { JobKind } from "../base/job-kinds.ts";
import { describeJob } from "../base/job-kinds.ts";
import type { Logger } from "../base/log/logger.ts";
import { HOUR, MINUTE, SECOND } from "../base/time.ts";
import { type Instance, isActive, isAdmitted, isStarting } from "../model/instance.ts";
import { isCurrent, type LoginExpiry } from "../model/login.ts";
import { isPooled } from "../model/pool.ts";
import type { Store } from "../store/store.ts";
import type { Lifecycle } from "./core/context.ts";
import { dispatchStep } from "./core/context.ts";
import { timeoutFailure } from "./core/deadlines.ts";
import { coveredPeriod } from "./core/heartbeat-coverage.ts";
import { observe } from "./core/observe.ts";
import { lastSignOfLife, recordSweep } from "./core/signs-of-life.ts";
import { markFailed } from "./core/transitions.ts";
import { repairSeats } from "./seats/release.ts";
import { expire, type Heard } from "./stop/expire.ts";
import { finishLogin } from "./stop/logout.ts";

type Listed = Awaited<ReturnType<Backend["list"]>>[number];

/** Runs a call to the back end, and may stop waiting for it. */
type Call = (kind: JobKind, subject: string, work: () => Promise<unknown>) => Promise<unknown>;

export interface SweepOptions {
  /** No other process has been at work since then, so what is older need not be waited for. */
  aloneSince?: number;
  call?: Call;
}

/** Which records are swept, and what is known of their containers. */
interface Scope {
  partition?: number;
  listed?: Listed[];
  listedAt?: number;
  aloneSince?: number;
}

interface Swept {
  instances: Instance[];
  live: Map<string, Instance>;
  terms: LoginExpiry[];
}

interface ContainersState {
  call: Call;
  /** By instance id. Undefined when the back end has not been asked, or has not answered. */
  containers?: Map<string, Listed>;
}

interface SweepState extends ContainersState, Heard {
  /** Records that have not changed since then were dropped by whoever worked on them. */
  droppedBefore: number;
}

const DROPPED_AFTER_MS = 30 * SECOND;
/** The replica that follows a start knows best why it timed out, so it gets to say so first. */
const DEADLINE_GRACE_MS = MINUTE;

/** The steps of a sweep. One that fails is logged, and holds up no other. */
class Steps {
  readonly call: Call;

  constructor(
    private readonly log: Logger,
    call?: Call,
  ) {
    this.call = call ?? (async (kind, subject, work) => this.attempt(describeJob(kind, subject), work()));
  }

  attempt(what: string, work: Promise<unknown>): Promise<unknown> {
    return work.catch((error) => this.log.warn(`The sweep could not ${what}`, error));
  }

  each<T>(what: string, items: Iterable<T>, work: (item: T) => Promise<unknown>, concurrency = 16): Promise<unknown> {
    return pMap(items, (item) => this.attempt(what, work(item)), { concurrency });
  }
}

/** Stops what has expired, finishes what was dropped, and removes what has no record. */
export async function sweep(lifecycle: Lifecycle, options: SweepOptions = {}): Promise<void> {
  const { store } = lifecycle;
  const steps = new Steps(lifecycle.log, options.call);
  await prepare(store);
  const listedAt = clock.now();
  // First: a record is older than its container, so one that is absent later has ended.
  const listed = await listContainers(lifecycle);
  const { live } = await sweepRecords(lifecycle, steps, { listed, listedAt, aloneSince: options.aloneSince });
  const orphans = (listed ?? []).filter((container) => isOrphan(container, live.get(container.id)));
  await removeOrphans(lifecycle, steps, orphans);
  await steps.attempt("free slots", store.reservations.repair(live));
  await tidy(lifecycle, steps);
}

/** The part of a sweep that needs no back end, for one partition of the table. Gives what it has read. */
export async function sweepPartition(lifecycle: Lifecycle, partition: number): Promise<Swept> {
  await prepare(lifecycle.store);
  return sweepRecords(lifecycle, new Steps(lifecycle.log), { partition });
}

/** All that `sweepPartition` leaves. It holds the records of only one partition at a time. */
export async function sweepContainers(lifecycle: Lifecycle): Promise<void> {
  const { store } = lifecycle;
  const steps = new Steps(lifecycle.log);
  await prepare(store);
  const listedAt = clock.now();
  const listed = await listContainers(lifecycle);
  const state = { call: steps.call, containers: listed && byId(listed) };
  const live = new Map<string, Pick<Instance, "container">>();
  for (let partition = 0; partition < store.partitions; partition++) {
    const instances = (await store.instances.listCurrent(partition)).filter(({ status }) => status !== "Stopped");
    await store.verify();
    for (const { id, container } of instances) live.set(id, { container });
    const active = instances.filter((one) => isActive(one) && isAdmitted(one) && one.createdAt < listedAt);
    // So many at once that the back end's batches are full.
    await steps.each("check a container", active, (instance) => checkContainer(lifecycle, instance, state), 100);
  }
  if (listed && live.size > 0) await steps.attempt("record its time", recordSweep(store, listedAt));

  const unowned = (listed ?? []).filter((container) => isOrphan(container, live.get(container.id)));
  // The list is minutes old, and most of these have been stopped in good order since.
  const ifStale = async (container: Listed): Promise<Listed | []> => {
    const instance = await store.instances.get(container.id);
    return instance?.status === "Stopped" && instance.updatedAt >= listedAt ? [] : container;
  };
  await removeOrphans(lifecycle, steps, (await pMap(unowned, ifStale, { concurrency: 16 })).flat());
  for (let partition = 0; partition < store.partitions; partition++) {
    await steps.attempt("free slots", store.reservations.repair(live, partition));
  }
  await tidy(lifecycle, steps);
}

/**
 * The machine may have been asleep, or a Lambda frozen, since the clocks were last compared. A store that has failed
 * `verify` refuses all reads until it passes.
 */
const prepare = (store: Store): Promise<unknown> => Promise.all([store.syncClock(), store.verify()]);

const byId = <T extends { id: string }>(items: T[]): Map<string, T> => new Map(items.map((item) => [item.id, item]));

function listContainers({ backend, log }: Lifecycle): Promise<Listed[] | undefined> {
  return backend.list().catch((error) => void log.warn("The sweep could not list containers", error));
}

async function sweepRecords(lifecycle: Lifecycle, steps: Steps, scope: Scope): Promise<Swept> {
  const { store } = lifecycle;
  const { partition, listed, listedAt = 0, aloneSince = 0 } = scope;
  const covered = await coveredPeriod(store, lifecycle.config());
  // In this order: a record is older than its heartbeats. Both are in the same partition.
  const heartbeats = new Map((await store.heartbeats.all(partition)).map(({ key, value }) => [key[0], value]));
  const instances = await store.instances.listCurrent(partition);
  // After the list, which an emptied store would have left without the record of any container.
  await store.verify();
  const live = byId(instances.filter(({ status }) => status !== "Stopped"));

  const state: SweepState = {
    call: steps.call,
    containers: listed && byId(listed),
    heartbeats,
    covered,
    droppedBefore: Math.max(aloneSince, clock.now() - DROPPED_AFTER_MS),
  };
  await steps.each("reconcile an instance", instances, (instance) => reconcileInstance(lifecycle, instance, state));
  const seated = [...live.values()].filter((one) => isAdmitted(one) && (isPooled(one) || one.seat));
  await steps.each("repair a seat", seated, (instance) => repairSeats(lifecycle, instance, live));
  if (listed && live.size > 0) await steps.attempt("record its time", recordSweep(store, listedAt));

  const terms = await store.logins.allTerms(partition);
  const ended = terms.filter(
    (term) => !isCurrent(term) && term.expiresAt <= (term.signedOut ? state.droppedBefore : covered.until),
  );
  // A login that ran out while nothing could be recorded may have been in use all along.
  await steps.each("end a login", ended, (term) =>
    finishLogin(lifecycle, term, term.signedOut ?? term.expiresAt >= covered.since),
  );
  const stale = [...heartbeats.keys()].filter((id) => !live.has(id));
  await steps.each("forget a heartbeat", stale, (id) => store.heartbeats.delete([id]));
  return { instances, live, terms };
}

function removeOrphans({ backend, log }: Lifecycle, steps: Steps, orphans: Listed[]): Promise<unknown> {
  return steps.each("remove a container", orphans, (container) =>
    steps.call("remove-container", container.name, () => {
      log.warn(`Removing the container ${container.name}, which belongs to no running instance`);
      return backend.stop(container);
    }),
  );
}

async function tidy({ store, backend }: Lifecycle, steps: Steps): Promise<void> {
  await steps.attempt("delete expired items", purgeIfDue(store));
  await steps.call("collect-garbage", "", async () => backend.collect?.());
}

const purgedAt = new WeakMap<Store, number>();

/** In DynamoDB a purge reads the whole table. It can wait, since what has expired reads as absent. */
async function purgeIfDue(store: Store): Promise<void> {
  if (clock.now() - (purgedAt.get(store) ?? 0) < HOUR) return;
  purgedAt.set(store, clock.now());
  await store.purge();
}

function isRunning(instance: Instance, { containers }: ContainersState): boolean {
  return instance.kind === "service" || containers?.get(instance.seat?.id ?? instance.id)?.exited === false;
}

function isOrphan(container: Listed, instance: Pick<Instance, "container"> | undefined): boolean {
  return !instance || (instance.container !== undefined && instance.container.backendId !== container.backendId);
}

/** Ends an instance whose container has gone. Gives its last sign of life, if that is long ago. */
async function checkContainer(
  lifecycle: Lifecycle,
  instance: Instance,
  state: ContainersState,
): Promise<number | undefined> {
  const { store, backend } = lifecycle;
  const { id, status, container } = instance;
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
  return aliveUntil;
}

async function reconcileInstance(lifecycle: Lifecycle, instance: Instance, state: SweepState): Promise<unknown> {
  const { store, backend } = lifecycle;
  const { id, status, container } = instance;
  const dropped = instance.updatedAt <= state.droppedBefore;
  if (status === "Stopped") return store.instances.archive(instance);
  if (status === "Stopping") return dropped && dispatchStep(lifecycle, "stop", id);
  if (!isAdmitted(instance)) return dropped && store.instances.discardUnadmitted(id);

  const aliveUntil = await checkContainer(lifecycle, instance, state);
  if (status === "Up") return expire(lifecycle, instance, state, aliveUntil);

  const failure = timeoutFailure(instance, backend, clock.now() - DEADLINE_GRACE_MS);
  if (failure) return markFailed(lifecycle, id, failure, isStarting);
  if (!dropped) return;
  await store.starts.addUnfollowed(id);
  if (!container && instance.kind !== "seat") await dispatchStep(lifecycle, "launch", id);
}
