import { clock } from "../../base/clock.ts";
import { durationInWords, MINUTE } from "../../base/time.ts";
import { type Instance, isUnopened, receivedAt } from "../../model/instance.ts";
import type { HeartbeatCoverage } from "../../store/store.ts";
import type { Lifecycle } from "../core/context.ts";
import { requestStop } from "../core/transitions.ts";
import { idleAt, stopIfIdle } from "./idle.ts";

/** The last heartbeat by instance id, and the period in which none can have been missed. */
export interface Heard {
  heartbeats: Map<string, number>;
  covered: HeartbeatCoverage;
}

/** After a migration, the owner of an adopted instance must first sign in again. */
const ADOPTION_GRACE_MS = 15 * MINUTE;

/** Stops a running instance that has reached one of its time limits. */
export async function expire(
  lifecycle: Lifecycle,
  instance: Instance,
  { heartbeats, covered }: Heard,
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
  // With a heartbeat it is in use, if not through its page, and ends as any other does.
  if (isUnopened(instance) && !heartbeats.has(id)) {
    if (uptimeMs > (instance.atSignIn?.waitMs ?? 0))
      await requestStop(lifecycle, id, { reason: "unopened", aliveUntil }, "Releasing unopened proxy", isUnopened);
    return;
  }
  const heardAt = heartbeats.get(id) ?? (adoptedAt ? adoptedAt + ADOPTION_GRACE_MS : 0);
  const silenceOf = (one: Instance): number =>
    covered.until -
    Math.max(
      heardAt,
      one.reached.ready ?? 0,
      covered.since,
      one.busyUntil ?? 0,
      receivedAt(one),
      one.atSignIn?.openedAt ?? 0,
    );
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
