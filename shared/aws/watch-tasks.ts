import type { Task } from "@aws-sdk/client-ecs";
import pMap from "p-map";
import { createImpatientEcs } from "../backends/ecs/context.ts";
import { instanceIdOfTask, stateOfTask } from "../backends/ecs/task-state.ts";
import { Tasks } from "../backends/ecs/tasks.ts";
import { WatchRecords } from "../backends/ecs/watch-records.ts";
import { TaskWatcher } from "../backends/ecs/watcher.ts";
import { clock } from "../base/clock.ts";
import { describeError } from "../base/errors.ts";
import { warnOccasionally } from "../base/log/rate-limited.ts";
import { SECOND } from "../base/time.ts";
import type { ServerLifecycle } from "../lifecycle/core/context.ts";
import { observe } from "../lifecycle/core/observe.ts";
import type { LeaseTerms } from "../store/leases.ts";

const ROUND_MS = SECOND;
const IDLE_ROUND_MS = 2 * SECOND;
/** Short, so that another replica has taken over by the time that the last round's word runs out. */
const LEASE: LeaseTerms = { name: "task-watch", durationMs: 3 * SECOND, heldBy: "leader" };

/** From now on, this replica is the deployment's task watcher whenever no other is. Resolves after a first try. */
export async function watchTasks(lifecycle: ServerLifecycle): Promise<void> {
  const { store, background, log } = lifecycle;
  const config = lifecycle.config();
  const tasks = new Tasks(createImpatientEcs(config.ecs.region), config.ecs.name ?? "default");
  const watcher = new TaskWatcher(store, new WatchRecords(store, config), tasks);
  /** The state that each task's record has been given. Only to save reads. */
  const told = new Map<string, string>();
  let dueAt = 0;

  // Task events say the same sooner, but can be lost.
  const tell = async (task: Task): Promise<void> => {
    const { taskArn = "" } = task;
    const id = instanceIdOfTask(task, store.deploymentId);
    const state = stateOfTask(task, config.ecs.containerProtocol);
    if (id === undefined || told.get(taskArn) === JSON.stringify(state)) return;
    if ((await store.instances.getLive(id))?.container?.backendId !== taskArn) return;
    await observe(lifecycle, id, state);
    told.set(taskArn, JSON.stringify(state));
  };
  const round = async (): Promise<void> => {
    const beganAt = clock.now();
    const { starting, isIdle, failure } = await watcher.round();
    if (failure) warnOccasionally(log, "task watch", `Could not ask ECS about new tasks: ${describeError(failure)}`);
    if (isIdle || told.size > 10_000) told.clear();
    dueAt = beganAt + (isIdle ? IDLE_ROUND_MS : ROUND_MS);
    // Not awaited: a start that fails waits for a Lambda, and the next round must not.
    void background.run("record-task-states", () => pMap(starting, tell, { concurrency: 32, stopOnError: false }));
  };
  const work = (): Promise<unknown> => {
    dueAt = clock.now() + ROUND_MS;
    return store.leases.hold(LEASE, round);
  };
  await background.run("watch-tasks", work);
  background.repeat("watch-tasks", () => Math.min(Math.max(dueAt - clock.now(), 100), IDLE_ROUND_MS), work);
}
