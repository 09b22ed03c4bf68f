import { clock } from "../../../../shared/base/clock.ts";
import type { Instance } from "../../../../shared/model/instance.ts";
import { isAdmitted } from "../../../../shared/model/instance.ts";
import type { Store } from "../../../../shared/store/store.ts";

/** All that runs, pre-started containers included. */
interface Snapshot {
  /** Newest first. */
  instances: Instance[];
  /** As stored, by instance id. */
  heartbeats: Map<string, number>;
}

/** A shorter list is read anew each time. A longer one is reused for a millisecond per instance. */
const REUSED_FROM = 1000;

const recent = new WeakMap<Store, { snapshot: Promise<Snapshot>; until: number }>();

async function read(store: Store): Promise<Snapshot> {
  const [instances, heartbeats] = await Promise.all([store.instances.listCurrent(), store.heartbeats.all()]);
  return {
    instances: instances
      .filter((one) => isAdmitted(one) && one.status !== "Stopped")
      .sort((one, other) => other.createdAt - one.createdAt),
    heartbeats: new Map(heartbeats.map(({ key, value }) => [key[0], value])),
  };
}

/** Keeps the store's load from growing with the number of admins who watch a large deployment. */
export async function snapshotOf(store: Store): Promise<Snapshot> {
  const known = recent.get(store);
  if (known && clock.now() < known.until) return known.snapshot;
  const entry = { snapshot: read(store), until: known?.until ? Infinity : 0 };
  recent.set(store, entry);
  let count = 0;
  try {
    count = (await entry.snapshot).instances.length;
    return await entry.snapshot;
  } finally {
    entry.until = count < REUSED_FROM ? 0 : clock.now() + count;
  }
}

/** So that admins see their own changes at once. */
export function forgetSnapshot(store: Store): void {
  recent.delete(store);
}
