import { DescribeTasksCommand, type ECSClient, paginateListTasks, type Task } from "@aws-sdk/client-ecs";
import { clock } from "../../base/clock.ts";
import { BerthError } from "../../base/errors.ts";
import { pause } from "../../base/time.ts";
import { isAwsError } from "./context.ts";

export const BATCH_SIZE = 100;
const GATHER_MS = 50;
/** All replicas share one rate limit, so after a burst each batches for this long, unless a batch fills sooner. */
const BUSY_GATHER_MS = 500;
/** While ECS throttles, the pace slows as far as this, so that more replicas mean larger batches and not more calls. */
const THROTTLED_GATHER_MS = 2000;
const BURST = 20;
/** A long list takes a quarter of ECS's allowance at most. */
const PAGE_MS = 200;

interface Batch {
  arns: Set<string>;
  full: AbortController;
  tasks: Promise<Task[]>;
}

/** Reads a cluster's tasks. Lookups at about the same time share one API call, since ECS allows 20 a second. */
export class Tasks {
  private gathering: Batch | undefined;
  /** When the last call would have been sent, had all kept to the busy pace. */
  private pacedAt = 0;
  private paceMs = BUSY_GATHER_MS;

  constructor(
    private readonly ecs: ECSClient,
    private readonly cluster: string,
    /** Awaited before each try of a lookup. */
    private readonly giveWay?: () => Promise<void>,
  ) {}

  /** Undefined when ECS does not know the task: not yet, or no longer. */
  async describe(arn: string): Promise<Task | undefined> {
    if (!this.isInCluster(arn)) return undefined;
    if (!this.gathering || this.gathering.arns.size >= BATCH_SIZE) this.gathering = this.newBatch();
    if (this.gathering.arns.add(arn).size === BATCH_SIZE) this.gathering.full.abort();
    return (await this.gathering.tasks).find(({ taskArn }) => taskArn === arn);
  }

  /** For a caller that has gathered a batch itself. Those that ECS does not know are left out. */
  async describeNow(arns: string[]): Promise<Task[]> {
    const own = arns.filter((arn) => this.isInCluster(arn));
    return own.length > 0 ? this.send(own) : [];
  }

  /** The tasks that have not been told to stop. */
  async listArns(startedBy?: string): Promise<string[]> {
    const arns: string[] = [];
    let askedAt = clock.now();
    for await (const page of paginateListTasks({ client: this.ecs }, { cluster: this.cluster, startedBy })) {
      arns.push(...(page.taskArns ?? []));
      if (page.nextToken) await pause(askedAt + PAGE_MS - clock.now());
      askedAt = clock.now();
    }
    return arns;
  }

  /** One task of another cluster would fail the whole batch. */
  private isInCluster(arn: string): boolean {
    return arn.split("/").at(-2) === this.cluster.split("/").at(-1);
  }

  private newBatch(): Batch {
    const arns = new Set<string>();
    const full = new AbortController();
    const tasks = pause(this.gatherMs(), full.signal).then(() => {
      if (this.gathering?.arns === arns) this.gathering = undefined;
      return this.send([...arns]);
    });
    return { arns, full, tasks };
  }

  private gatherMs(): number {
    const now = clock.now();
    this.pacedAt = Math.min(Math.max(this.pacedAt, now - BURST * this.paceMs), now) + this.paceMs;
    return Math.max(this.pacedAt - now, GATHER_MS);
  }

  private adjustPace(throttled: boolean): void {
    this.paceMs = Math.min(Math.max(this.paceMs * (throttled ? 1.5 : 0.98), BUSY_GATHER_MS), THROTTLED_GATHER_MS);
  }

  private async send(arns: string[]): Promise<Task[]> {
    const command = new DescribeTasksCommand({ cluster: this.cluster, tasks: arns });
    const { giveWay } = this;
    // With this priority it is inside the SDK's loop of tries.
    if (giveWay) {
      command.middlewareStack.add((next) => (args) => giveWay().then(() => next(args)), {
        step: "finalizeRequest",
        priority: "low",
      });
    }
    const reply = await this.ecs.send(command).catch((error) => {
      if (isAwsError(error, "ThrottlingException")) this.adjustPace(true);
      throw error;
    });
    // The SDK retries a throttled call by itself.
    this.adjustPace((reply.$metadata.attempts ?? 1) > 1);
    const failure = reply.failures?.find(({ reason }) => reason !== "MISSING");
    if (failure) {
      const message = `ECS could not describe task ${failure.arn}: ${failure.reason}.`;
      throw new BerthError({ code: "backend_unavailable", message });
    }
    return reply.tasks ?? [];
  }
}
