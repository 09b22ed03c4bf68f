import { randomUUID } from "node:crypto";
import { type ECSClient, RunTaskCommand, type RunTaskCommandOutput, type RunTaskRequest } from "@aws-sdk/client-ecs";
import { clock } from "../../base/clock.ts";
import type { WatchRecords } from "./watch-records.ts";

/** AWS has said no, and has not only failed to answer. A conflict names a task that exists. */
function madeNoTask(error: unknown): boolean {
  const { $fault, name } = error as { $fault?: string; name?: string };
  return $fault === "client" && name !== "ConflictException";
}

/**
 * Sends RunTask so that no task can exist of which the watcher has not been told. Each of the SDK's tries is announced
 * by itself: a launch that only waits out a throttle must not count as a task at an unknown address.
 */
export function runAnnounced(
  ecs: ECSClient,
  records: WatchRecords,
  id: string,
  request: RunTaskRequest,
): Promise<RunTaskCommandOutput> {
  const key = records.watchedKey(id, randomUUID());
  let mayHaveTask = false;
  const command = new RunTaskCommand(request);
  command.middlewareStack.add(
    (next) => async (args) => {
      const at = clock.now();
      if (!mayHaveTask) await records.watched.put(key, { id, at });
      const result = await next(args).catch(async (error) => {
        mayHaveTask ||= !madeNoTask(error);
        if (!mayHaveTask) await records.watched.delete(key);
        throw error;
      });
      const taskArn = result.output.tasks?.[0]?.taskArn;
      mayHaveTask = taskArn !== undefined;
      await (taskArn ? records.watched.put(key, { id, at, taskArn }) : records.watched.delete(key));
      return result;
    },
    // Inside the SDK's loop of tries.
    { step: "finalizeRequest", priority: "low" },
  );
  return ecs.send(command);
}
