import type { ContainerState } from "../backends/backend.ts";
import type { Lifecycle } from "./context.ts";
import { entering, type Instance } from "./instance.ts";
import { fail } from "./stop.ts";

/** Changes an instance only while it is starting. */
export async function advance(
  { store, events }: Lifecycle,
  id: string,
  change: (instance: Instance) => Partial<Instance> | undefined,
): Promise<Instance | undefined> {
  const instance = await store.instances.update(id, (current) =>
    current.status === "New" ? change(current) : undefined,
  );
  if (instance) events.emit({ type: instance.status === "Up" ? "up" : "changed", instance });
  return instance;
}

/** Records what the back end says of an instance's container. Old news is harmless: a start never moves backwards. */
export async function observe(lifecycle: Lifecycle, id: string, state: ContainerState): Promise<void> {
  switch (state.status) {
    case "pending":
      await advance(lifecycle, id, (current) => {
        const isNews = current.phase !== state.phase || current.detail !== state.detail;
        return isNews && !current.origins ? { ...entering(state.phase, current), detail: state.detail } : undefined;
      });
      return;
    case "running":
      await advance(lifecycle, id, (current) =>
        current.origins ? undefined : { ...entering("starting", current), origins: state.origins, detail: undefined },
      );
      return;
    case "exited": {
      const { code = "container_exited", reason: message, remedy, exitCode } = state;
      return fail(lifecycle, id, { code, message, remedy, exitCode });
    }
    case "missing":
      return fail(lifecycle, id, {
        code: "container_missing",
        message: "The container is gone, and the back end no longer knows why.",
        remedy: "Check whether something else removes this deployment's containers.",
      });
  }
}
