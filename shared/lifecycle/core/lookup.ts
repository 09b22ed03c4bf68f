import type { Backend } from "../../backends/backend.ts";
import type { Sealer } from "../../base/sealer.ts";
import { pause, SECOND } from "../../base/time.ts";
import type { Instance } from "../../model/instance.ts";
import { containerOf, isAdmitted, isOwnedBy } from "../../model/instance.ts";
import type { User } from "../../model/user.ts";
import type { Store } from "../../store/store.ts";
import type { Lifecycle } from "./context.ts";

/** A user's instance of that name, until it is `Stopped`. */
export async function namedInstance(
  store: Store,
  userKey: string,
  appId: string,
  name: string,
): Promise<Instance | undefined> {
  const id = await store.reservations.holderOfName({ userKey, appId, name });
  const instance = id === undefined ? undefined : await store.instances.getLive(id);
  return instance && isOwnedBy(instance, userKey) ? instance : undefined;
}

/** A user's instances that are not yet `Stopped`, oldest first.  */
export async function instancesOf(store: Store, userKey: string): Promise<Instance[]> {
  const ids = await store.reservations.instanceIdsOf(userKey);
  const instances = await Promise.all(ids.map((id) => store.instances.getLive(id)));
  return instances
    .flatMap((instance) => (instance && isAdmitted(instance) && isOwnedBy(instance, userKey) ? instance : []))
    .sort((one, other) => one.createdAt - other.createdAt);
}

/** The owner as they were when the instance was started. */
export function ownerOf({ owner: { name, groups, anonymous }, identity }: Instance, sealer: Sealer): User {
  return { name, groups, anonymous, identity: identity && sealer.open(identity) };
}

/** The instance once it is `done`, or as it is when the signal is aborted. Undefined when it has no record. */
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

/** An instance's last lines of output: from its container, or those that were kept when it failed. */
export async function lastOutput(backend: Backend, instance: Instance, lines: number): Promise<string[]> {
  const { id, status, end } = instance;
  const live = status === "Stopped" ? [] : await backend.logs(containerOf(instance) ?? { id }, lines);
  return live.length > 0 ? live : (end?.failure?.logTail ?? []);
}
