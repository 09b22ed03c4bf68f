import type { User } from "../access/user.ts";
import type { Key } from "../store/collection.ts";
import type { Sealer } from "../store/sealer.ts";
import type { Store } from "../store/store.ts";
import { pause, SECOND } from "../time.ts";
import type { Lifecycle } from "./context.ts";
import type { Instance } from "./instance.ts";

export const nameClaim = (userKey: string, appId: string, name: string): Key => [userKey, "name", appId, name];

export const userSlots = (userKey: string, appId: string): Key => [userKey, "slot", appId];

/** A user's instance of that name, until it is `Stopped`. */
export async function namedInstance(
  store: Store,
  userKey: string,
  appId: string,
  name: string,
): Promise<Instance | undefined> {
  const id = await store.claims.holderOf(nameClaim(userKey, appId, name));
  const instance = id === undefined ? undefined : await store.instances.getLive(id);
  return instance?.owner.key === userKey ? instance : undefined;
}

/** A user's instances that are not yet `Stopped`, oldest first. They are found by the slots that they hold. */
export async function instancesOf(store: Store, userKey: string): Promise<Instance[]> {
  const ids = new Set(await store.claims.holdersBelow([userKey, "slot"]));
  const instances = await Promise.all([...ids].map((id) => store.instances.getLive(id)));
  return instances
    .flatMap((instance) => (instance?.claims && instance.owner.key === userKey ? instance : []))
    .sort((one, other) => one.createdAt - other.createdAt);
}

/** The owner as they were when the instance was started. */
export function ownerOf({ owner: { name, groups, anonymous }, identity }: Instance, sealer: Sealer): User {
  return { name, groups, anonymous, identity: identity && sealer.open(identity) };
}

/** The instance once it is `done`, or as it is when the signal is aborted. None when it has no record. */
export async function waitFor(
  { store, events }: Pick<Lifecycle, "store" | "events">,
  id: string,
  done: (instance: Instance) => boolean,
  signal: AbortSignal,
): Promise<Instance | undefined> {
  let wake = new AbortController();
  const wakeUp = (): void => wake.abort();
  const stopListening = events.onInstance(id, (instance) => done(instance) && wakeUp());
  signal.addEventListener("abort", wakeUp);
  try {
    for (;;) {
      wake = new AbortController();
      const instance = await store.instances.get(id);
      if (!instance || done(instance) || signal.aborted) return instance;
      // Another replica's change makes no event here.
      await pause(SECOND / 2, wake.signal);
    }
  } finally {
    stopListening();
    signal.removeEventListener("abort", wakeUp);
  }
}
