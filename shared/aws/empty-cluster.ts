import {
  ClusterNotFoundException,
  DescribeTasksCommand,
  ECSClient,
  paginateListTasks,
  StopTaskCommand,
} from "@aws-sdk/client-ecs";
import pMap from "p-map";
import { clientSettings } from "../base/aws-clients.ts";
import { BerthError } from "../base/errors.ts";
import { MINUTE, pause, SECOND } from "../base/time.ts";

const TIMEOUT_MS = 13 * MINUTE;

async function listTasks(
  client: ECSClient,
  cluster: string,
  desiredStatus: "RUNNING" | "STOPPED",
): Promise<string[][]> {
  const pages: string[][] = [];
  for await (const { taskArns } of paginateListTasks({ client }, { cluster, desiredStatus })) {
    if (taskArns?.length) pages.push(taskArns);
  }
  return pages;
}

async function someAreStopping(client: ECSClient, cluster: string): Promise<boolean> {
  for (const page of await listTasks(client, cluster, "STOPPED")) {
    const { tasks = [] } = await client.send(new DescribeTasksCommand({ cluster, tasks: page }));
    if (tasks.some(({ lastStatus }) => lastStatus !== "STOPPED")) return true;
  }
  return false;
}

/** Stops every task, and waits until they have let go of their network interfaces. */
export async function emptyCluster(cluster: string): Promise<void> {
  // A cluster that was deleted by hand must not keep its stack from being deleted.
  await stopEveryTask(cluster).catch((error) => {
    if (!(error instanceof ClusterNotFoundException)) throw error;
  });
}

async function stopEveryTask(cluster: string): Promise<void> {
  const client = new ECSClient({ ...clientSettings, retryMode: "adaptive", maxAttempts: 10 });
  const reason = "Berth's stack is being deleted.";
  for (const deadline = Date.now() + TIMEOUT_MS; Date.now() < deadline; await pause(2 * SECOND)) {
    const running = (await listTasks(client, cluster, "RUNNING")).flat();
    await pMap(running, (task) => client.send(new StopTaskCommand({ cluster, task, reason })), { concurrency: 5 });
    if (running.length === 0 && !(await someAreStopping(client, cluster))) return;
  }
  throw new BerthError({
    code: "apps_still_running",
    message: `Tasks are still running in ${cluster}.`,
    remedy: "Delete the stack again.",
  });
}
