import type { ContainerState } from "../../backends/backend.ts";
import { entering } from "../../model/instance.ts";
import type { StateContext } from "./context.ts";
import { markFailed, updateWhileStarting } from "./transitions.ts";

const MISSING = {
  code: "container_missing",
  message: "The container is gone, and the back end no longer knows why.",
  remedy: "Check whether something else removes this deployment's containers.",
};

const SIGKILL_EXIT_CODE = 137;
/** Swarm reports no OOM kill, and containerd misses one that comes right after the start. */
const KILLED_REMEDY = `Exit code ${SIGKILL_EXIT_CODE} means that it was killed, often for lack of memory. Check its memory limit: for a configured app, container-memory-limit.`;

/** Records what the back end says of an instance's container. Old news is harmless: a start never moves backwards. */
export async function observe(
  lifecycle: StateContext,
  id: string,
  state: ContainerState,
  aliveUntil?: number,
): Promise<void> {
  switch (state.status) {
    case "pending":
      await updateWhileStarting(lifecycle, id, (current) => {
        const isNews = current.phase !== state.phase || current.detail !== state.detail;
        return isNews && !current.origins ? { ...entering(state.phase, current), detail: state.detail } : undefined;
      });
      return;
    case "running":
      await updateWhileStarting(lifecycle, id, (current) =>
        current.origins
          ? undefined
          : { ...entering("starting", current), origins: state.origins, imageId: state.imageId, detail: undefined },
      );
      return;
    case "exited": {
      const { code = "container_exited", reason: message, exitCode } = state;
      const remedy = state.remedy ?? (exitCode === SIGKILL_EXIT_CODE ? KILLED_REMEDY : undefined);
      return markFailed(lifecycle, id, { code, message, remedy, exitCode }, undefined, aliveUntil);
    }
    case "missing":
      return markFailed(lifecycle, id, MISSING, undefined, aliveUntil);
  }
}
