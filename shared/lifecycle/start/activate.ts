import { clock } from "../../base/clock.ts";
import { pause, SECOND } from "../../base/time.ts";
import { type Instance, isStarting } from "../../model/instance.ts";
import type { Lifecycle } from "../core/context.ts";
import { dispatchStep } from "../core/context.ts";
import { timeoutFailure } from "../core/deadlines.ts";
import { observe } from "../core/observe.ts";
import { type ProbeResult, probe } from "../core/probe.ts";
import { markFailed, markUp } from "../core/transitions.ts";
import { claimSeat } from "../seats/claim.ts";

const REREAD_MS = SECOND / 2;
const RELAUNCH_MS = 30 * SECOND;
const REPORT_MS = 5 * SECOND;
/** Follows a start until the app answers, its container dies or its time is up. Must be able to reach the container. */
export async function activate(lifecycle: Lifecycle, id: string, signal: AbortSignal): Promise<void> {
  const { store, backend, events } = lifecycle;
  let instance: Instance | undefined;
  let wake = new AbortController();
  const stopListening = events.onInstance(id, (changed) => {
    instance = changed;
    wake.abort();
  });
  const isTimeToRead = every(REREAD_MS);
  const isTimeToInspect = every(backend.pollIntervalMs);
  const isTimeToRelaunch = every(RELAUNCH_MS);
  const isTimeToReport = every(REPORT_MS);

  try {
    while (!signal.aborted) {
      wake = new AbortController();
      if (isTimeToRead()) instance = await store.instances.getLive(id);
      if (instance?.status !== "New") return;
      if (instance.kind === "seat") return await claimSeat(lifecycle, id, signal);

      if (instance.container && isTimeToInspect()) await inspect(lifecycle, instance);
      else if (!instance.container && clock.now() - instance.updatedAt > RELAUNCH_MS && isTimeToRelaunch()) {
        await dispatchStep(lifecycle, "launch", id);
      }
      const result = instance.status === "New" ? await probe(instance, signal) : undefined;
      if (signal.aborted) return;
      if (result?.ready) return void (await markUp(lifecycle, id));

      const failure = timeoutFailure(instance, backend, clock.now(), result);
      if (failure) return await markFailed(lifecycle, id, failure, isStarting);
      const elapsedMs = clock.now() - instance.createdAt;
      if (elapsedMs > REPORT_MS && isTimeToReport()) reportWait(lifecycle, instance, result);
      // Asking at a fortieth of the time so far adds little to a start of any length.
      await pause(Math.min(Math.max(elapsedMs / 40, 15), 250), wake.signal);
    }
  } finally {
    stopListening();
  }
}

/** A function that is true when first called, and then at most once in `ms`. */
function every(ms: number): () => boolean {
  let next = 0;
  return () => {
    if (clock.now() < next) return false;
    next = clock.now() + ms;
    return true;
  };
}

async function inspect(lifecycle: Lifecycle, instance: Instance): Promise<void> {
  const state = await lifecycle.backend.inspect(instance.container ?? instance).catch((error) => {
    lifecycle.log.about(instance).warn("Could not ask the back end about the container", error);
  });
  if (state && !(state.status === "running" && instance.origins)) await observe(lifecycle, instance.id, state);
}

function reportWait({ log }: Lifecycle, instance: Instance, result: ProbeResult | undefined): void {
  const what = result ? `Checking application reachable at ${result.url}` : `Container is ${instance.phase}`;
  log.about(instance).info(`Waiting: ${what} (${Math.round((clock.now() - instance.createdAt) / SECOND)} s)`);
}
