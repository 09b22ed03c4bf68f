import { BerthError, describeError } from "../errors.ts";
import { isPooled } from "../seats/pool.ts";
import { evictHolders, releaseSeat } from "../seats/release.ts";
import { archiveLastOutput } from "../telemetry/container-logs.ts";
import { pause, SECOND } from "../time.ts";
import { handOver, type Lifecycle } from "./context.ts";
import {
  awaitedUntil,
  type End,
  type Failure,
  hasOwnContainer,
  type Instance,
  isActive,
  isStarting,
  type StopReason,
} from "./instance.ts";

/** How long a replica trusts a route that another replica could have withdrawn. */
export const ROUTE_TRUST_MS = 2 * SECOND;

const DISUSE: StopReason[] = ["heartbeat-timeout", "idle", "login-expired"];

const LOG_TAIL_LINES = 50;
const LOG_LINE_LENGTH = 1000;

/**
 * Withdraws an instance and has it stopped. `note` is logged. With `only`, just while that holds. None when it was on
 * its way out already, or stays.
 */
export function requestStop(
  lifecycle: Lifecycle,
  id: string,
  end: Omit<End, "at" | "failure">,
  note = end.actor === undefined ? undefined : `Proxy being stopped by user ${end.actor}`,
  only: (instance: Instance) => boolean = () => true,
): Promise<Instance | undefined> {
  // Decided in the write itself, since a transfer can come between the look that found it unused and this.
  const isAwaited = (current: Instance): boolean => DISUSE.includes(end.reason) && awaitedUntil(current) > Date.now();
  return withdraw(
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

/** Ends an instance as a failed start or as a crash, whichever it is by now. With `only`, just while that holds. */
export async function fail(
  lifecycle: Lifecycle,
  id: string,
  failure: Omit<Failure, "phase">,
  only: (instance: Instance) => boolean = () => true,
): Promise<void> {
  await withdraw(
    lifecycle,
    id,
    (current) => {
      const reason = isStarting(current) ? "start-failed" : "crashed";
      return only(current) ? { reason, failure: { ...failure, phase: current.phase } } : undefined;
    },
    (instance) => {
      const crashed = instance.end?.reason === "crashed";
      const what = crashed ? "Proxy unreachable/crashed, stopping it now" : "Proxy failed to start";
      const cause = [failure.message, failure.remedy].filter(Boolean).join(" ");
      lifecycle.log.about(instance).warn(`${what} [phase: ${instance.phase}]: ${cause}`);
    },
  );
}

/** Moves an instance to `Stopping`, if `endOf` gives a reason for the record as it is. */
export async function withdraw(
  lifecycle: Lifecycle,
  id: string,
  endOf: (instance: Instance) => Omit<End, "at"> | undefined,
  announce?: (instance: Instance) => void,
): Promise<Instance | undefined> {
  const { store, events, log } = lifecycle;
  const instance = await store.instances.update(id, (current) => {
    const end = isActive(current) ? endOf(current) : undefined;
    return end && { status: "Stopping", end: { ...end, at: Date.now() } };
  });
  if (!instance) return undefined;
  announce?.(instance);
  events.emit({ type: "stopping", instance });
  if (store.shared) {
    await store.notices.publish("instance", id).catch((error) => log.warn("Could not tell the other replicas", error));
  }
  await handOver(lifecycle, "stop", id);
  return instance;
}

/** Removes the container of an instance that is `Stopping`. When that fails, the record stays for another try. */
export async function stop(lifecycle: Lifecycle, id: string): Promise<void> {
  const { store, backend, log, events } = lifecycle;
  const instance = await store.instances.getLive(id);
  if (instance?.status !== "Stopping") return;

  await keepLogTail(lifecycle, instance);
  if (isPooled(instance)) await evictHolders(lifecycle, instance);
  // Its address or its seat may pass to another user, so no replica may still be routing to it.
  const withdrawnAt = instance.pool?.holders.length ? Date.now() : (instance.end?.at ?? 0);
  if (store.shared && instance.reached.ready) await pause(withdrawnAt + ROUTE_TRUST_MS - Date.now());
  if (instance.seat) await releaseSeat(lifecycle, instance.seat.id, id, true);
  await archiveLastOutput(lifecycle, instance);
  if (hasOwnContainer(instance)) await backend.stop(instance.container ?? { id });
  await store.claims.release(instance.claims ?? [], id);

  const stopped = await store.instances.update(id, ({ status, resolved }) =>
    status === "Stopping"
      ? { status: "Stopped", identity: undefined, resolved: resolved && { ...resolved, secrets: undefined } }
      : undefined,
  );
  if (!stopped) return;
  log.about(stopped).info("Proxy released");
  events.emit({ type: "stopped", instance: stopped });
  await store.instances.archive(stopped);
}

async function keepLogTail({ store, backend, log }: Lifecycle, instance: Instance): Promise<void> {
  const { id, container, end } = instance;
  if (!end?.failure || end.failure.logTail || !hasOwnContainer(instance)) return;
  const lines = await backend.logs(container ?? { id }, LOG_TAIL_LINES).catch((error) => {
    log.about(instance).warn("Could not read the container's last output", error);
    return [];
  });
  if (lines.length === 0) return;
  const logTail = lines.map((line) => line.slice(0, LOG_LINE_LENGTH));
  const failure = { ...end.failure, logTail };
  const kept = await store.instances.update(id, (current) =>
    current.end?.failure?.logTail ? undefined : { end: { ...end, failure } },
  );
  if (kept) for (const line of logTail.slice(-10)) log.about(instance).warn(`Last output: ${line}`);
}
