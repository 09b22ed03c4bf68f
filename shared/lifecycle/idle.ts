import type { Store } from "../store/store.ts";
import { type Instance, isActive } from "./instance.ts";

/** When the instance will be stopped for want of its user's input. None when it has no such limit. */
export function idleAt({ settings, reached, inputAt = 0, busyUntil = 0 }: Instance, notBefore = 0): number | undefined {
  if (!settings.idleTimeoutMs || reached.ready === undefined) return undefined;
  return Math.max(reached.ready, inputAt, busyUntil, notBefore) + settings.idleTimeoutMs;
}

export function recordInput(store: Store, id: string): Promise<Instance | undefined> {
  return store.instances.update(id, (instance) =>
    isActive(instance) && instance.settings.idleTimeoutMs ? { inputAt: Date.now() } : undefined,
  );
}
