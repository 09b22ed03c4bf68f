import { clock } from "../../base/clock.ts";
import { pause } from "../../base/time.ts";
import { hasOwnContainer, UPSTREAM_CACHE_TTL_MS } from "../../model/instance.ts";
import { isPooled } from "../../model/pool.ts";
import type { Lifecycle } from "../core/context.ts";
import { recordUse } from "../quotas/ledger.ts";
import { evictHolders, releaseSeat } from "../seats/release.ts";
import { keepLogTail } from "./log-tail.ts";
import { archiveLastOutput } from "./output-archive.ts";

/** Removes the container of an instance that is `Stopping`. When that fails, the record stays for another try. */
export async function stop(lifecycle: Lifecycle, id: string): Promise<void> {
  const { store, backend, log, events } = lifecycle;
  const instance = await store.instances.getLive(id);
  if (instance?.status !== "Stopping") return;

  await keepLogTail(lifecycle, instance);
  if (isPooled(instance)) await evictHolders(lifecycle, instance);
  // Its address or its seat may pass to another user, so no replica may still be routing to it.
  const withdrawnAt = instance.pool?.holders.length ? clock.now() : (instance.end?.at ?? 0);
  if (store.shared && instance.reached.ready) await pause(withdrawnAt + UPSTREAM_CACHE_TTL_MS - clock.now());
  if (instance.seat) await releaseSeat(lifecycle, instance.seat.id, id, true);
  await archiveLastOutput(lifecycle, instance);
  if (hasOwnContainer(instance)) await backend.stop(instance.container ?? { id });
  await recordUse(lifecycle, instance);
  await Promise.all([store.reservations.release(instance.claims ?? [], id), store.stableIds.release(instance)]);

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
