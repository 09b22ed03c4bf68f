import {
  ClusterNotFoundException,
  DescribeTasksCommand,
  ECSClient,
  paginateListTasks,
  StopTaskCommand,
} from "@aws-sdk/client-ecs";
import pMap from "p-map";
import { isAwsError } from "../backends/ecs/context.ts";
import { clientSettings } from "../base/aws-clients.ts";
import { clock } from "../base/clock.ts";
import { pause, SECOND } from "../base/time.ts";

/** ECS's own rate, with a burst of 100. */
const STOPS_A_SECOND = 40;
/** Tasks are stopped as they are found, since listing 100,000 takes minutes. */
const LISTED_AT_ONCE = 1000;
const REASON = "Berth's stack is being deleted.";

/**
 * Stops every task, and waits until they have let go of their network interfaces. False if that is not done by the
 * deadline: another call then goes on from there.
 */
export async function emptyCluster(
  cluster: string,
  deadline: number,
  client = new ECSClient({ ...clientSettings, maxAttempts: 5 }),
): Promise<boolean> {
  const teardown = new Teardown(client, cluster, deadline);
  for (; clock.now() < deadline; await pause(2 * SECOND)) {
    try {
      await teardown.stopAll();
      if (await teardown.isEmpty()) return true;
    } catch (error) {
      // A cluster that was deleted by hand must not keep its stack from being deleted.
      if (error instanceof ClusterNotFoundException) return true;
      if (!isAwsError(error, "ThrottlingException")) throw error;
    }
  }
  return false;
}

class Teardown {
  /** ECS goes on listing a task for a moment after it was told to stop. */
  private readonly asked = new Set<string>();
  private readonly stopped = new Set<string>();
  private nextStopAt = 0;

  constructor(
    private readonly client: ECSClient,
    private readonly cluster: string,
    private readonly deadline: number,
  ) {}

  async stopAll(): Promise<void> {
    while (clock.now() < this.deadline) {
      const found: string[] = [];
      for await (const page of this.pages("RUNNING")) {
        if (found.push(...page.filter((arn) => !this.asked.has(arn))) >= LISTED_AT_ONCE) break;
      }
      if (found.length === 0) return;
      await pMap(found, (task) => this.stop(task), { concurrency: STOPS_A_SECOND });
    }
  }

  /** Waits for those that are stopping, page by page, so that none is asked about again once it has stopped. */
  async isEmpty(): Promise<boolean> {
    for await (const _page of this.pages("RUNNING")) return false;
    for await (const page of this.pages("STOPPED")) {
      for (let left = await this.stillStopping(page); left.length > 0; left = await this.stillStopping(left)) {
        if (clock.now() >= this.deadline) return false;
        await pause(SECOND);
      }
      if (clock.now() >= this.deadline) return false;
    }
    return true;
  }

  private async stillStopping(arns: string[]): Promise<string[]> {
    const unknown = arns.filter((arn) => !this.stopped.has(arn));
    if (unknown.length === 0) return [];
    const { tasks = [] } = await this.client.send(new DescribeTasksCommand({ cluster: this.cluster, tasks: unknown }));
    const left = tasks.flatMap(({ taskArn = "", lastStatus }) => (lastStatus === "STOPPED" ? [] : taskArn));
    for (const arn of unknown) if (!left.includes(arn)) this.stopped.add(arn);
    return left;
  }

  private async stop(task: string): Promise<void> {
    if (clock.now() >= this.deadline) return;
    // What the listing has left unused is made up for, within the burst.
    this.nextStopAt = Math.max(this.nextStopAt, clock.now() - 2 * SECOND) + SECOND / STOPS_A_SECOND;
    await pause(this.nextStopAt - clock.now());
    try {
      await this.client.send(new StopTaskCommand({ cluster: this.cluster, task, reason: REASON }));
      this.asked.add(task);
    } catch (error) {
      // It is listed, and asked, again.
      const notYet = isAwsError(error, "InvalidParameterException", /not found/i);
      if (!notYet && !isAwsError(error, "ThrottlingException")) throw error;
    }
  }

  private async *pages(desiredStatus: "RUNNING" | "STOPPED"): AsyncGenerator<string[]> {
    const { client, cluster } = this;
    for await (const { taskArns } of paginateListTasks({ client }, { cluster, desiredStatus })) {
      if (taskArns?.length) yield taskArns;
    }
  }
}
