import type { Task } from "@aws-sdk/client-ecs";
import { instanceIdOfTask, stateOfTask } from "../backends/ecs/task-state.ts";
import type { Lifecycle } from "../lifecycle/core/context.ts";
import { observe } from "../lifecycle/core/observe.ts";

/** Acts on a task event, which may be late, repeated or out of order. */
export async function observeTask(lifecycle: Lifecycle, task: Task): Promise<void> {
  const { store, backend } = lifecycle;
  const id = instanceIdOfTask(task, store.deploymentId);
  const state = stateOfTask(task, lifecycle.config().ecs.containerProtocol);
  // A launch records this phase itself, and a late event would only move the start backwards.
  if (id === undefined || (state.status === "pending" && state.phase === "provisioning")) return;

  // An event can beat RunTask's reply, or be about a duplicate task. Polling and the sweep cover what is skipped here.
  const instance = await store.instances.getLive(id);
  if (!instance?.container || instance.container.backendId !== task.taskArn) return;
  if (state.status !== "running") return observe(lifecycle, id, state);

  if (instance.status !== "New" || instance.origins) return;
  // By now the task may have stopped, and its address may be another user's.
  const isOwnAddress = await backend.vouchesFor?.(instance.container);
  await observe(lifecycle, id, isOwnAddress ? state : await backend.inspect(instance.container));
}
