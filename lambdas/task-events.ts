import type { Task } from "@aws-sdk/client-ecs";
import { observeTask } from "../shared/aws/observe-task.ts";
import { lifecycleHandler } from "./lifecycle.ts";

export const handler = lifecycleHandler<{ detail: Task }>((lifecycle, { detail }) => observeTask(lifecycle, detail));
