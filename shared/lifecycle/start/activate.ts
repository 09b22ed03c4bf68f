import { clock } from "../../base/clock.ts";
import { pause, SECOND } from "../../base/time.ts";
import { type Instance, isStarting } from "../../model/instance.ts";
import type { Lifecycle } from "../core/context.ts";
import { dispatchStep } from "../core/context.ts";
import { timeoutFailure, trialFailure } from "../core/deadlines.ts";
import { observe } from "../core/observe.ts";
import { type ProbeResult, probe } from "../core/probe.ts";
import { markFailed, markUp } from "../core/transitions.ts";
import { checkBuild } from "../plan/stable-id.ts";
import { claimSeat } from "../seats/claim.ts";
import { firstProbePauseMs, inspectPauseMs, probePauseMs } from "./pace.ts";

const REREAD_MS = SECOND / 2;
/** Where no other process writes, events tell of every change, and reading is only a safety net. */
const LONE_REREAD_MS = 5 * SECOND;
const RELAUNCH_MS = 30 * SECOND;
const REPORT_MS = 5 * SECOND;
/** A shutdown is noticed within this time. */
const IDLE_MS = SECOND / 4;
/** A start that is over sooner has too few probes to be worth a read of a shared store that spares some. */
const SLOW_START_MS = 200;

/** How many starts each server is following. */
const following = new WeakMap<Lifecycle["store"], number>();

/**
 * Follows a start until the app answers, its container dies or its time is up. Must be able to reach the container.
 * `known` is the record, if the caller has just written it.
 */
export async function activate(lifecycle: Lifecycle, id: string, signal: AbortSignal, known?: Instance): Promise<void> {
  const { store, backend, events } = lifecycle;
  let instance = known;
  let hasChanged = false;
  let wake = (): void => {};
  const stopListening = events.onInstance(id, (changed) => {
    // Whoever recorded the address has just inspected the container.
    if (changed.origins && !instance?.origins) inspecting.restart();
    instance = changed;
    hasChanged = true;
    wake();
  });
  const reading = new Interval(() => (store.shared ? REREAD_MS : LONE_REREAD_MS));
  const inspecting = new Interval(() =>
    inspectPauseMs(backend.pollIntervalMs, clock.now() - (instance?.reached.starting ?? clock.now())),
  );
  const relaunching = new Interval(() => RELAUNCH_MS);
  const reporting = new Interval(() => REPORT_MS);
  let earlierMs: number[] | undefined;
  let hasAddress = false;
  let runningDetail: string | undefined;
  if (known) reading.restart();
  following.set(store, (following.get(store) ?? 0) + 1);

  try {
    while (!signal.aborted) {
      hasChanged = false;
      if (reading.isDue()) instance = await store.instances.getLive(id);
      if (instance?.status !== "New") return;
      if (instance.kind === "seat") return await claimSeat(lifecycle, id, signal);

      // A container's death says more than a time-out does.
      const isLate = timeoutFailure(instance, backend, clock.now()) !== undefined;
      if (instance.container && (inspecting.isDue() || isLate)) {
        runningDetail = (await inspect(lifecycle, instance, isLate)) ?? runningDetail;
      } else if (!instance.container && clock.now() - instance.updatedAt > RELAUNCH_MS && relaunching.isDue()) {
        await dispatchStep(lifecycle, "launch", id);
      }
      if (instance.origins && (!store.shared || clock.now() - instance.createdAt > SLOW_START_MS))
        earlierMs ??= (await store.startTimes.get([instance.appId])) ?? [];
      if (instance.origins && !hasAddress) {
        hasAddress = true;
        await checkBuild(lifecycle, instance);
        await pause(firstProbePauseMs(clock.now() - instance.createdAt, earlierMs ?? []));
      }
      const isHeld =
        instance.job === "build" || (instance.job === "trial" && (await store.instances.getLive(id))?.isChecking);
      const result = instance.status === "New" && !isHeld ? await probe(instance, signal) : undefined;
      if (signal.aborted) return;
      if (result?.ready) return void (await markUp(lifecycle, id));

      const failure = isLate
        ? timeoutFailure(instance, backend, clock.now(), result, runningDetail)
        : trialFailure(instance, result);
      if (failure) return await markFailed(lifecycle, id, failure, isStarting);
      const elapsedMs = clock.now() - instance.createdAt;
      if (elapsedMs > REPORT_MS && instance.job !== "build" && reporting.isDue())
        reportWait(lifecycle, instance, result);

      if (hasChanged) continue;

      // Without an address there is nothing to probe, and a change of the record wakes it.
      const idleMs = Math.min(reading.restMs(), instance.container ? inspecting.restMs() : Infinity, IDLE_MS);
      // Nobody waits for a pool's container, and an app that replies has work with each probe.
      const isCloselyProbed = instance.kind === "own-container" && result?.status === undefined;
      const probeMs = probePauseMs(elapsedMs, earlierMs ?? [], isCloselyProbed ? following.get(store) : undefined);
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, result ? probeMs : idleMs);
        wake = () => resolve(clearTimeout(timer));
      });
    }
  } finally {
    stopListening();
    following.set(store, (following.get(store) ?? 1) - 1);
  }
}

/** Due at first, and then once in each period. */
class Interval {
  private next = 0;

  constructor(private readonly periodMs: () => number) {}

  /** If so, the next period begins. */
  isDue(): boolean {
    if (clock.now() < this.next) return false;
    this.restart();
    return true;
  }

  restart(): void {
    this.next = clock.now() + this.periodMs();
  }

  restMs(): number {
    return Math.max(this.next - clock.now(), 1);
  }
}

/** Gives what the back end remarks about a container that runs. */
async function inspect(lifecycle: Lifecycle, instance: Instance, isLate: boolean): Promise<string | undefined> {
  if (!isLate && (await lifecycle.backend.vouchesFor?.(instance.container ?? instance))) return undefined;
  const state = await lifecycle.backend.inspect(instance.container ?? instance).catch((error) => {
    lifecycle.log.about(instance).warn("Could not ask the back end about the container", error);
  });
  if (state && !(state.status === "running" && instance.origins)) await observe(lifecycle, instance.id, state);
  return state?.status === "running" ? state.detail : undefined;
}

function reportWait({ log }: Lifecycle, instance: Instance, result: ProbeResult | undefined): void {
  const what = result ? `Checking application reachable at ${result.url}` : `Container is ${instance.phase}`;
  log.about(instance).info(`Waiting: ${what} (${Math.round((clock.now() - instance.createdAt) / SECOND)} s)`);
}
