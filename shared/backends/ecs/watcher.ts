import type { Task } from "@aws-sdk/client-ecs";
import pMap from "p-map";
import { clock } from "../../base/clock.ts";
import { MINUTE, SECOND } from "../../base/time.ts";
import type { Collection, Entry } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";
import { isAwsError } from "./context.ts";
import { CONSISTENCY_MS, hasEnded, hostOf, startedBy } from "./task-state.ts";
import { BATCH_SIZE, type Tasks } from "./tasks.ts";
import type { Launch, Watch, Watched, WatchRecords } from "./watch-records.ts";

/** How long a task's address may stay unknown after RunTask. Less than a replica trusts ECS's own answer for. */
const AFTER_LAUNCH_MS = 7 * SECOND;
/** The same, after ECS has said that the task has no network interface yet. */
const AFTER_PROVISIONING_MS = 5 * SECOND;
/** RunTask has usually answered by then. */
const ANSWERED_WITHIN_MS = 3 * SECOND;
/** By then a launch that was cut short has been repeated, and its client token has turned up any task. */
const NEVER_RAN_AFTER_MS = MINUTE;
/** Meanwhile an earlier release, which announces nothing, may have been deployed. */
const LONGEST_GAP_MS = 10 * MINUTE;
/** In one round: calls that look for the task of an unanswered launch, and tasks that can wait for their turn. */
const MAX_SEARCHES = 3;
const MAX_IN_TURN = 4 * BATCH_SIZE;
const MAX_DOUBTED = 2000;
const CONCURRENT = { concurrency: 64 };

/** A task whose address is not on record. One without an `entry` is known from its start alone. */
interface Arrival extends Watched {
  entry?: Entry<Watched>;
}

/** What a round makes of an arrival. */
interface Finding {
  /** It holds the watch to that time. Without one, the arrival is accounted for. */
  until?: number;
  doubted?: string;
  /** Puts its address on record. False if another watcher came between. */
  record?(): Promise<boolean>;
}

/** By ARN: null for a task that ECS does not know, and nothing where the call failed. */
type Answers = Map<string, Task | null>;

/**
 * Follows the tasks that are coming or going, for the whole deployment. Only a new task can take an address, so
 * learning the address of each tells which others have lost theirs, without asking about any that merely runs.
 */
export class TaskWatcher {
  private readonly launches: Collection<Launch>;
  /** The tasks of the starts under way, by instance id. */
  private readonly starting = new Map<string, Launch & { isPlaced?: boolean }>();
  /** By ARN. */
  private askedAt = new Map<string, number>();
  private isThrottled = false;
  private failure: unknown;

  constructor(
    private readonly store: Store,
    private readonly records: WatchRecords,
    private readonly tasks: Pick<Tasks, "describeNow" | "listArns">,
  ) {
    this.launches = store.collection("ecs-launch");
  }

  /** Gives what ECS has said of starting tasks, and the last call that failed. May run twice at once, elsewhere. */
  async round(): Promise<{ starting: Task[]; isIdle: boolean; failure?: unknown }> {
    const at = clock.now();
    [this.isThrottled, this.failure] = [false, undefined];
    const [before, entries] = await Promise.all([
      this.records.watch.entry(this.records.key),
      this.records.listWatched(),
      this.readStarts(),
    ]);
    const leaving = entries.filter(({ value }) => value.isLeaving);
    const arrivals = await this.arrivalsAmong(entries, at);
    const startingArns = [...this.starting.values()].map(({ taskArn }) => taskArn);
    const answers = await this.ask(
      arrivals.flatMap(({ taskArn }) => taskArn ?? []),
      [...startingArns, ...leaving.flatMap(({ value }) => value.taskArn ?? [])],
    );
    const findings = await pMap(arrivals, (arrival) => this.examine(arrival, answers, at), CONCURRENT);

    // The doubts are stored before what they were drawn from is overwritten.
    const watch = await this.nextWatch(before?.value, findings, at);
    const { watch: watches, key } = this.records;
    if (await (before ? watches.replace(before, watch) : watches.create(key, watch))) {
      await pMap(arrivals, (arrival, index) => this.settle(arrival, findings[index] ?? {}), CONCURRENT);
    }
    await pMap(leaving, (entry) => this.seeOff(entry, answers), CONCURRENT);
    const starting = startingArns.flatMap((arn) => answers.get(arn) ?? []);
    return { starting, isIdle: entries.length + startingArns.length === 0, failure: this.failure };
  }

  private async readStarts(): Promise<void> {
    const ids = new Set(await this.store.starts.ids());
    for (const id of this.starting.keys()) if (!ids.has(id)) this.starting.delete(id);
    const read = async (id: string): Promise<void> => {
      const launch = this.starting.get(id) ?? (await this.launchOf(id));
      if (launch) this.starting.set(id, launch);
    };
    await pMap(ids, read, CONCURRENT);
  }

  private async arrivalsAmong(entries: Entry<Watched>[], now: number): Promise<Arrival[]> {
    const announced: Arrival[] = entries.flatMap((entry) => (entry.value.isLeaving ? [] : { ...entry.value, entry }));
    const unanswered = announced.filter(({ taskArn, at }) => !taskArn && now - at > ANSWERED_WITHIN_MS);
    const search = async (arrival: Arrival): Promise<void> => {
      const arns = await this.attempt(this.tasks.listArns(startedBy(this.store.deploymentId, arrival.id)));
      const { id, at, entry } = arrival;
      if (!arns || !entry || (arns.length === 0 && now - at < NEVER_RAN_AFTER_MS)) return;
      // The next round takes them as any other. There may be two, and nothing says which is this launch's.
      for (const taskArn of arns)
        await this.records.watched.put(this.records.watchedKey(id, taskArn), { id, at, taskArn });
      await this.records.watched.deleteUnchanged(entry);
    };
    await Promise.all(
      unanswered
        .sort((one, other) => one.at - other.at)
        .slice(0, MAX_SEARCHES)
        .map(search),
    );
    // While a deploy is rolled out or back, launches may be those of a release that announces nothing.
    const known = new Set(announced.map(({ taskArn }) => taskArn));
    const others = [...this.starting].filter(([, { taskArn, isPlaced }]) => !isPlaced && !known.has(taskArn));
    return [...announced, ...others.map(([id, { taskArn, at }]) => ({ id, taskArn, at }))];
  }

  /** Asks about all that are `urgent`, and about those of the `others` that have waited longest. */
  private async ask(urgent: string[], others: string[]): Promise<Answers> {
    const arns = new Set(urgent);
    const lastAsked = (arn: string): number => this.askedAt.get(arn) ?? 0;
    const waiting = others.filter((arn) => !arns.has(arn)).sort((one, other) => lastAsked(one) - lastAsked(other));
    const all = [...new Set([...arns, ...waiting.slice(0, MAX_IN_TURN)])];
    const answers: Answers = new Map();
    // The urgent ones go first, so that a throttle meets the others.
    for (let first = 0; first < all.length && !this.isThrottled; first += 4 * BATCH_SIZE) {
      const batches = [0, 1, 2, 3].map((index) => all.slice(first + index * BATCH_SIZE).slice(0, BATCH_SIZE));
      const describe = async (batch: string[]): Promise<void> => {
        const tasks = await this.attempt(this.tasks.describeNow(batch));
        if (!tasks) return;
        for (const arn of batch) answers.set(arn, null);
        for (const task of tasks) answers.set(task.taskArn ?? "", task);
      };
      await Promise.all(batches.filter((batch) => batch.length > 0).map(describe));
    }
    this.askedAt = new Map(others.map((arn) => [arn, answers.has(arn) ? clock.now() : lastAsked(arn)]));
    return answers;
  }

  private async examine({ id, at, taskArn = "" }: Arrival, answers: Answers, now: number): Promise<Finding> {
    const task = answers.get(taskArn);
    // Its address, if it ever had one, is not on record, so nothing would tell when that passes to another.
    if (task ? hasEnded(task) : task === null && now - at > CONSISTENCY_MS) return { doubted: id };
    if (!task) return { until: at + AFTER_LAUNCH_MS };
    const host = hostOf(task);
    if (!host) {
      const hasNone = task.lastStatus === "PROVISIONING" || task.desiredStatus === "STOPPED";
      return { until: Math.max(at + AFTER_LAUNCH_MS, hasNone ? now + AFTER_PROVISIONING_MS : 0) };
    }
    const { addresses } = this.records;
    const held = await addresses.entry([host]);
    if (held?.value === id) return {};
    return { doubted: held?.value, record: () => (held ? addresses.replace(held, id) : addresses.create([host], id)) };
  }

  private async nextWatch(before: Watch | undefined, findings: Finding[], at: number): Promise<Watch> {
    const suspects = new Set([...(before?.doubted ?? []), ...findings.flatMap(({ doubted }) => doubted ?? [])]);
    // Without its launch, an instance has been stopped, or has never been up.
    const doubted = (await pMap(suspects, async (id) => ((await this.launchOf(id)) ? id : []), CONCURRENT)).flat();
    const limit = findings.reduce((least, { until = Infinity }) => Math.min(least, until), at + AFTER_LAUNCH_MS);
    const throttledSince = this.isThrottled ? (before?.throttledSince ?? at) : undefined;
    if (!before || at - before.at > LONGEST_GAP_MS || doubted.length > MAX_DOUBTED) {
      return { since: clock.now(), at, until: limit, doubted: [], throttledSince };
    }
    return { since: before.since, at, until: Math.max(before.until, limit), doubted, throttledSince };
  }

  private async settle({ id, taskArn, entry }: Arrival, { until, record }: Finding): Promise<void> {
    if (until !== undefined || (record && !(await record()))) return;
    const launch = this.starting.get(id);
    if (launch && launch.taskArn === taskArn) launch.isPlaced = true;
    if (entry) await this.records.watched.deleteUnchanged(entry);
  }

  /** A stop waits for its entry to go. */
  private async seeOff(entry: Entry<Watched>, answers: Answers): Promise<void> {
    const task = answers.get(entry.value.taskArn ?? "");
    const isGone = task ? hasEnded(task) : task === null && clock.now() - entry.value.at > CONSISTENCY_MS;
    if (isGone) await this.records.watched.delete(entry.key);
  }

  private launchOf(id: string): Promise<Launch | undefined> {
    return this.launches.get([id, this.store.deploymentId]);
  }

  private attempt<T>(call: Promise<T>): Promise<T | undefined> {
    return call.catch((error) => {
      this.isThrottled ||= isAwsError(error, "ThrottlingException");
      this.failure = error;
      return undefined;
    });
  }
}
