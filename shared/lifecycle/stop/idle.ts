import { clock } from "../../base/clock.ts";
import { awaitedUntil, type Instance, isActive, receivedAt } from "../../model/instance.ts";
import type { HeartbeatCoverage, Store } from "../../store/store.ts";
import type { Lifecycle } from "../core/context.ts";
import { coveredPeriod, isCoveredNow } from "../core/heartbeat-coverage.ts";
import { requestStop } from "../core/transitions.ts";

/** When the instance will be stopped for want of its user's input. Undefined when it has no such limit. */
export function idleAt(instance: Instance, notBefore = 0): number | undefined {
  const { settings, reached, inputAt = 0, busyUntil = 0 } = instance;
  if (!settings.idleTimeoutMs || reached.ready === undefined) return undefined;
  const usedAt = Math.max(reached.ready, inputAt, busyUntil, notBefore, receivedAt(instance));
  return Math.max(usedAt + settings.idleTimeoutMs, awaitedUntil(instance));
}

function recordInput(store: Store, id: string): Promise<Instance | undefined> {
  return store.instances.update(id, (instance) =>
    isActive(instance) && instance.settings.idleTimeoutMs ? { inputAt: clock.now() } : undefined,
  );
}

/** Goes by the record as it is written, so that input at the last moment still counts. */
export function stopIfIdle(
  lifecycle: Lifecycle,
  id: string,
  covered: HeartbeatCoverage,
): Promise<Instance | undefined> {
  const isIdle = (instance: Instance): boolean => covered.until >= (idleAt(instance, covered.since) ?? Infinity);
  return requestStop(lifecycle, id, { reason: "idle" }, "Releasing proxy because its user is idle", isIdle);
}

/**
 * What a page's countdown shows: null without a limit, and none once the instance has ended. When the time is up the
 * instance is stopped here, because the next sweep may be a minute away.
 */
export async function idleCountdown(
  lifecycle: Lifecycle,
  id: string,
  hasInput: boolean,
): Promise<{ remainingMs: number | null } | undefined> {
  const { store } = lifecycle;
  const instance = (hasInput && (await recordInput(store, id))) || (await store.instances.getLive(id));
  if (!instance || !isActive(instance)) return undefined;
  if (idleAt(instance) === undefined) return { remainingMs: null };
  const covered = await coveredPeriod(store, lifecycle.config());
  const now = clock.now();
  // After a time in which input could not be recorded, the count begins anew.
  const since = isCoveredNow(covered, lifecycle.config()) ? covered.since : now;
  const remainingMs = (idleAt(instance, since) ?? now) - now;
  if (remainingMs > 0) return { remainingMs };
  // If it stays, it has just had input or been stopped by another.
  return (await stopIfIdle(lifecycle, id, { since, until: now })) ? undefined : idleCountdown(lifecycle, id, false);
}
