// Every change of an instance's status up to `Stopping`. Each is one conditional write.

import { clock } from "../../base/clock.ts";
import { BerthError, describeError } from "../../base/errors.ts";
import type { End, Failure, InstanceChanges, StopReason } from "../../model/instance.ts";
import { awaitedUntil, entering, type Instance, isActive, isStarting } from "../../model/instance.ts";
import { isPooled } from "../../model/pool.ts";
import type { StateContext } from "./context.ts";
import { dispatchStep } from "./context.ts";
import { lastSignOfLife } from "./signs-of-life.ts";

const INACTIVITY_REASONS: StopReason[] = ["heartbeat-timeout", "idle", "login-expired"];

/** Changes an instance only while it is starting. */
export async function updateWhileStarting(
  { store, events }: StateContext,
  id: string,
  change: (instance: Instance) => InstanceChanges | undefined,
): Promise<Instance | undefined> {
  const instance = await store.instances.update(id, (current) =>
    current.status === "New" ? change(current) : undefined,
  );
  if (instance) events.emit({ type: instance.status === "Up" ? "up" : "changed", instance });
  return instance;
}

/** Makes an instance `Up`, together with what `change` gives. False when it is no longer `New`, or `change` declines. */
export async function markUp(
  lifecycle: StateContext,
  id: string,
  change: (instance: Instance) => InstanceChanges | undefined = () => ({}),
): Promise<boolean> {
  const instance = await updateWhileStarting(lifecycle, id, (current) => {
    const changes = change(current);
    return changes && { ...changes, status: "Up", ...entering("ready", current) };
  });
  if (!instance) return false;
  if (instance.kind !== "job")
    lifecycle.log.about(instance).info(isPooled(instance) ? "Container ready in the pool" : "Proxy activated");

  return true;
}

/**
 * Withdraws an instance and has it stopped. `note` is logged. With `only`, just while that holds. Undefined when it was on
 * its way out already, or stays.
 */
export function requestStop(
  lifecycle: StateContext,
  id: string,
  end: Omit<End, "at" | "failure">,
  note = end.actor === undefined ? undefined : `Proxy being stopped by user ${end.actor}`,
  only: (instance: Instance) => boolean = () => true,
): Promise<Instance | undefined> {
  // Decided in the write itself, since a transfer can come between the look that found it unused and this.
  const isAwaited = (current: Instance): boolean =>
    INACTIVITY_REASONS.includes(end.reason) && awaitedUntil(current) > clock.now();
  return markStopping(
    lifecycle,
    id,
    (current) => (only(current) && !isAwaited(current) ? end : undefined),
    (instance) => note && lifecycle.log.about(instance).info(note),
  );
}

export function failureOf(error: unknown): Omit<Failure, "phase"> {
  if (error instanceof BerthError) return { code: error.code, message: error.message, remedy: error.remedy };
  return { code: "launch_failed", message: describeError(error) };
}

/**
 * Ends an instance as a failed start or as a crash, whichever it is by now. With `only`, just while that holds.
 * `aliveUntil` is for a caller who has looked up its last sign of life already.
 */
export async function markFailed(
  lifecycle: StateContext,
  id: string,
  failure: Omit<Failure, "phase">,
  only: (instance: Instance) => boolean = () => true,
  aliveUntil?: number,
): Promise<void> {
  const found = aliveUntil === undefined ? await lifecycle.store.instances.getLive(id) : undefined;
  const lastSign = aliveUntil ?? (found?.status === "Up" ? await lastSignOfLife(lifecycle.store, found) : undefined);
  await markStopping(
    lifecycle,
    id,
    (current) => {
      if (!only(current)) return undefined;
      // It may have ended in any way since the backup was taken.
      if (current.restoredFrom !== undefined) return { reason: "restored", at: current.restoredFrom };
      const reason = isStarting(current) ? "start-failed" : "crashed";
      return { reason, aliveUntil: lastSign, failure: { ...failure, phase: current.phase } };
    },
    (instance) => {
      if (instance.end?.reason === "restored")
        return lifecycle.log.about(instance).info("Releasing proxy because it has ended since the backup");
      const crashed = instance.end?.reason === "crashed";
      const what = crashed ? "Proxy unreachable/crashed, stopping it now" : "Proxy failed to start";
      const cause = [failure.message, failure.remedy].filter(Boolean).join(" ");
      lifecycle.log.about(instance).warn(`${what} [phase: ${instance.phase}]: ${cause}`);
    },
  );
}

/** Moves an instance to `Stopping`, if `endOf` gives a reason for the record as it is. */
export async function markStopping(
  lifecycle: StateContext,
  id: string,
  endOf: (instance: Instance) => (Omit<End, "at"> & Partial<End>) | undefined,
  announce?: (instance: Instance) => void,
): Promise<Instance | undefined> {
  const { store, events, log } = lifecycle;
  const instance = await store.instances.update(id, (current) => {
    const end = isActive(current) ? endOf(current) : undefined;
    return end && { status: "Stopping", end: { at: clock.now(), ...end } };
  });
  if (!instance) return undefined;
  announce?.(instance);
  events.emit({ type: "stopping", instance });
  await store.invalidations
    .publish("instance", id)
    .catch((error) => log.warn("Could not tell the other replicas", error));
  await dispatchStep(lifecycle, "stop", id);
  return instance;
}
