import type { Pool } from "../../model/instance.ts";
import { type Instance, isActive } from "../../model/instance.ts";
import { freeSeats, isPooled, type Pooled } from "../../model/pool.ts";
import type { Lifecycle } from "../core/context.ts";
import { markFailed, markStopping, requestStop } from "../core/transitions.ts";
import { listKey, seatLists } from "./lists.ts";

/** Changes a pre-started container's seats, in one conditional write. */
export async function changePool(
  { store }: Pick<Lifecycle, "store">,
  id: string,
  change: (container: Pooled) => Partial<Pool> | undefined,
): Promise<Pooled | undefined> {
  const changed = await store.instances.update(id, (current) => {
    const changes = isPooled(current) ? change(current) : undefined;
    return current.pool && changes && { pool: { ...current.pool, ...changes } };
  });
  return isPooled(changed) ? changed : undefined;
}

/** Gives a seat back. A container that may not be used again is spent only if somebody has been in it. */
export async function releaseSeat(lifecycle: Lifecycle, id: string, holder: string, wasUsed: boolean): Promise<void> {
  const container = await changePool(lifecycle, id, ({ pool }) =>
    pool.holders.includes(holder)
      ? {
          holders: pool.holders.filter((one) => one !== holder),
          retiring: pool.retiring ?? (wasUsed && !pool.reusable ? true : undefined),
        }
      : undefined,
  );
  if (container?.status !== "Up") return;
  const spare = { ready: freeSeats(container) > 0, fingerprint: container.pool.fingerprint };
  await seatLists(lifecycle.store).spares.put(listKey(container), spare);
  if (container.pool.retiring) await retire(lifecycle, id);
}

/** Closes a container to new users, and stops it if it is empty. True when it was. */
export async function retire(lifecycle: Lifecycle, id: string): Promise<boolean> {
  await changePool(lifecycle, id, ({ pool }) => (pool.retiring ? undefined : { retiring: true }));
  const stopping = await markStopping(lifecycle, id, ({ pool }) =>
    pool?.holders.length === 0 ? { reason: "retired" } : undefined,
  );
  return stopping !== undefined;
}

/** Ends the instances in a container that is on its way out. */
export async function evictHolders(lifecycle: Lifecycle, container: Pooled): Promise<void> {
  const { instances } = lifecycle.store;
  for (const id of container.pool.holders) {
    // One that is about to take a seat notices the new number, and looks for another seat.
    await instances.update(id, ({ status, attempt }) => (status === "New" ? { attempt: attempt + 1 } : undefined));
    if ((await instances.getLive(id))?.seat?.id === container.id) await evict(lifecycle, id, container);
  }
}

async function evict(lifecycle: Lifecycle, id: string, container: Instance | undefined): Promise<void> {
  const { failure, reason = "retired", actor, address, aliveUntil } = container?.end ?? {};
  if (failure) await markFailed(lifecycle, id, failure, undefined, aliveUntil);
  else await requestStop(lifecycle, id, { reason, actor, address, aliveUntil });
}

/** The sweep's part: repairs what a crash left between a container and its holders. `live` only saves reads. */
export async function repairSeats(
  lifecycle: Lifecycle,
  instance: Instance,
  live: Map<string, Instance>,
): Promise<void> {
  const { store } = lifecycle;
  if (instance.seat && live.get(instance.seat.id)?.status !== "Up") {
    const container = await store.instances.get(instance.seat.id);
    if (container?.status !== "Up") await evict(lifecycle, instance.id, container);
  }
  if (!isPooled(instance) || !isActive(instance)) return;

  for (const id of instance.pool.holders.filter((one) => live.get(one)?.seat?.id !== instance.id)) {
    const holder = await store.instances.get(id);
    const sitsHere = holder?.seat?.id === instance.id;
    if (holder?.status === "New" || (sitsHere && holder.status !== "Stopped")) continue;
    await releaseSeat(lifecycle, instance.id, id, sitsHere || !holder);
  }
  const { spares } = seatLists(store);
  if (instance.pool.retiring) await retire(lifecycle, instance.id);
  else if (freeSeats(instance) > 0 && !(await spares.get(listKey(instance)))) {
    await spares.create(listKey(instance), { ready: instance.status === "Up", fingerprint: instance.pool.fingerprint });
  }
}
