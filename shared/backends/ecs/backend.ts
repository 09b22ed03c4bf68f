import { StopTaskCommand, type Task } from "@aws-sdk/client-ecs";
import pMap from "p-map";
import { clock } from "../../base/clock.ts";
import { BerthError } from "../../base/errors.ts";
import { HOUR, pause, SECOND } from "../../base/time.ts";
import { asDeployed } from "../../config/fargate/settings.ts";
import type { Container, ContainerRef } from "../../model/container.ts";
import type { Collection } from "../../store/collection.ts";
import type {
  Backend,
  BackendFactory,
  BackendOptions,
  ContainerSpec,
  ContainerState,
  OutputPage,
  OutputPosition,
  StartOptions,
} from "../backend.ts";
import { AccessPoints } from "./access-points.ts";
import { createClients, isAwsError } from "./context.ts";
import { Definitions } from "./definitions.ts";
import { EnvironmentFiles } from "./environment-files.ts";
import { startFailure } from "./failures.ts";
import { Launcher, type LauncherParts } from "./launcher.ts";
import { type LogStream, lastLines, readOutput } from "./logs.ts";
import { CONSISTENCY_MS, hasEnded, instanceIdOfTask, startedBy, stateOfTask, taskIdOf } from "./task-state.ts";
import { BATCH_SIZE, Tasks } from "./tasks.ts";
import { type Launch as RecordedLaunch, WatchRecords } from "./watch-records.ts";

/** A stop that waits for the watcher looks at its entry this often at least, and at the watcher every few times. */
const LEAVING_POLL_MS = SECOND;
const WATCHER_CHECK_MS = 5 * SECOND;

type Launch = RecordedLaunch & { logStream?: LogStream };

const isRecent = (launch: Launch | undefined): boolean => clock.now() - (launch?.at ?? 0) < CONSISTENCY_MS;
const containerOf = (id: string, taskArn: string): Container => ({ id, backendId: taskArn, name: taskArn });

class EcsBackend implements Backend {
  readonly startTimeoutMs: number;
  readonly pollIntervalMs = 2 * SECOND;
  private readonly parts: LauncherParts;
  private readonly launcher: Launcher;
  private readonly tasks: Tasks;
  private readonly launches: Collection<Launch>;
  private readonly records: WatchRecords;
  private readonly deploymentId: string;

  constructor({ config, deploymentId, store, isWatched }: BackendOptions) {
    const settings = { ...config.ecs, region: config.ecs.region ?? process.env.AWS_REGION };
    const site = { deploymentId, settings };
    const clients = createClients(settings.region);
    this.records = new WatchRecords(store, config);
    this.parts = {
      site,
      clients,
      definitions: new Definitions(clients.ecs, store, deploymentId),
      accessPoints: new AccessPoints(clients.efs, store, deploymentId),
      files: new EnvironmentFiles(clients.s3, site),
      announceTo: isWatched ? this.records : undefined,
    };
    this.launcher = new Launcher(this.parts);
    this.tasks = new Tasks(clients.ecs, settings.name ?? "default", () => this.records.giveWay());
    this.launches = store.collection("ecs-launch");
    this.deploymentId = deploymentId;
    this.startTimeoutMs = settings.serviceWaitTime;
  }

  describe(spec: ContainerSpec): unknown {
    const { site } = this.parts;
    return new Launcher({ ...this.parts, site: { ...site, settings: asDeployed(site.settings) } }).describe(spec);
  }

  async start(spec: ContainerSpec, { signal }: StartOptions = {}): Promise<Container> {
    try {
      const announcement = this.parts.announceTo && { announcedAt: clock.now() };
      const launch = await this.launcher.launch(spec, signal);
      await this.launches.put([spec.id, this.deploymentId], { ...launch, at: clock.now() });
      return { ...containerOf(spec.id, launch.taskArn), ...announcement };
    } catch (error) {
      throw error === signal?.reason ? error : startFailure(error);
    }
  }

  async inspect({ id, backendId }: ContainerRef): Promise<ContainerState> {
    const arn = backendId ?? (await this.launchOf(id))?.taskArn ?? (await this.listedArns(id))[0];
    if (!arn) return { status: "missing" };
    const task = await this.ownTask(id, arn);
    if (task) return stateOfTask(task, this.parts.site.settings.containerProtocol);
    return isRecent(await this.launchOf(id)) ? { status: "pending", phase: "provisioning" } : { status: "missing" };
  }

  vouchesFor(container: ContainerRef): Promise<boolean> {
    return this.records.vouchesFor(container);
  }

  async stop({ id, backendId, announcedAt }: ContainerRef): Promise<void> {
    const launch = await this.launchOf(id);
    const recorded = launch ? [launch.taskArn] : [];
    const arns = backendId ? [backendId] : [...new Set([...recorded, ...(await this.listedArns(id))])];
    const stopOne = async (arn: string): Promise<void> => {
      const own = recorded.includes(arn) ? launch : undefined;
      const deadline = clock.now() + this.startTimeoutMs;
      if (own && announcedAt !== undefined && (await this.stopWatched(id, arn, deadline))) return;
      await this.stopTask(id, arn, own, deadline);
    };
    await Promise.all(arns.map(stopOne));
    // A duplicate task was stopped, and the instance's own task goes on.
    if (launch && !arns.includes(launch.taskArn)) return;
    await this.parts.files.remove(id);
    await this.launches.delete([id, this.deploymentId]);
  }

  async list(): Promise<Array<Container & { exited: boolean }>> {
    // In this order, so that a task that is launched or removed during a long listing needs no further call.
    const listed = new Set(await this.tasks.listArns());
    const recorded = new Map(
      (await this.launches.all())
        .filter(({ key }) => key[1] === this.deploymentId)
        .map((entry) => [entry.value.taskArn, entry]),
    );
    const running: Array<Container & { exited: boolean }> = [];
    const unclear = [...listed].filter((arn) => !recorded.has(arn));
    for (const [arn, { key }] of recorded) {
      if (listed.has(arn)) running.push({ ...containerOf(key[0], arn), exited: false });
      else unclear.push(arn);
    }
    const describe = async (arn: string): Promise<(Container & { exited: boolean }) | []> => {
      const [task, entry] = [await this.tasks.describe(arn), recorded.get(arn)];
      const id = task ? instanceIdOfTask(task, this.deploymentId) : entry?.key[0];
      const exited = task ? stateOfTask(task).status === "exited" : !isRecent(entry?.value);
      return id === undefined || (exited && !entry) ? [] : { ...containerOf(id, arn), exited };
    };
    // One call at a time: all at once, those of a large cluster would be throttled.
    return running.concat((await pMap(unclear, describe, { concurrency: BATCH_SIZE })).flat());
  }

  async logs({ id }: ContainerRef, lines: number): Promise<string[]> {
    const stream = (await this.launchOf(id))?.logStream;
    return stream ? lastLines(this.parts.clients, stream, lines) : [];
  }

  async *readOutput({ id }: ContainerRef, from: OutputPosition): AsyncGenerator<OutputPage> {
    const stream = (await this.launchOf(id))?.logStream;
    if (stream) yield* readOutput(this.parts.clients, stream, from);
  }

  async collect(): Promise<void> {
    await Promise.all([this.parts.definitions.collect(), this.parts.files.removeOlderThan(this.startTimeoutMs + HOUR)]);
  }

  async close(): Promise<void> {
    this.parts.clients.close();
  }

  private launchOf(id: string): Promise<Launch | undefined> {
    return this.launches.get([id, this.deploymentId]);
  }

  private listedArns(id: string): Promise<string[]> {
    return this.tasks.listArns(startedBy(this.deploymentId, id));
  }

  /** Never a task that was started for another instance or deployment, whatever a record says. */
  private async ownTask(id: string, arn: string): Promise<Task | undefined> {
    const task = await this.tasks.describe(arn);
    return task && instanceIdOfTask(task, this.deploymentId) === id ? task : undefined;
  }

  /** Has the watcher wait for the task's end, together with all others'. False if it is left for `stopTask`. */
  private async stopWatched(id: string, taskArn: string, deadline: number): Promise<boolean> {
    const { records } = this;
    if (!(await records.isWatching())) return false;
    const key = records.watchedKey(id, "leaving");
    // A stop that the sweep repeats must not use up the rate that StopTask shares with RunTask.
    if (!(await records.watched.get(key))) {
      const task = await this.askToStop(taskArn);
      if (!task) return false;
      if (hasEnded(task)) return true;
      await records.watched.put(key, { id, taskArn, at: clock.now(), isLeaving: true });
    }
    for (let checkedAt = clock.now(); clock.now() < deadline; ) {
      await pause(LEAVING_POLL_MS);
      if (!(await records.watched.get(key))) return true;
      if (clock.now() - checkedAt < WATCHER_CHECK_MS) continue;
      if (!(await records.isWatching())) return false;
      checkedAt = clock.now();
    }
    return false;
  }

  private async stopTask(id: string, arn: string, launch: Launch | undefined, deadline: number): Promise<void> {
    for (let pauseMs = 100; clock.now() < deadline; pauseMs = Math.min(pauseMs * 2, this.pollIntervalMs)) {
      const task = await this.ownTask(id, arn);
      if (task ? hasEnded(task) : !isRecent(launch)) return;
      if (task && task.desiredStatus !== "STOPPED") await this.askToStop(arn);
      await pause(pauseMs);
    }
    throw new BerthError({ code: "stop_timeout", message: `ECS has not yet stopped task ${taskIdOf(arn)}.` });
  }

  /** Undefined when ECS has not taken the request. */
  private async askToStop(task: string): Promise<Task | undefined> {
    const { clients, site } = this.parts;
    try {
      const request = { cluster: site.settings.name, task, reason: "Stopped by Berth" };
      return (await clients.ecs.send(new StopTaskCommand(request))).task;
    } catch (error) {
      // The caller looks again, and asks again.
      const notYet = isAwsError(error, "InvalidParameterException", /not found/i);
      if (!notYet && !isAwsError(error, "ThrottlingException")) throw error;
      return undefined;
    }
  }
}

export const createEcsBackend: BackendFactory = (options) => new EcsBackend(options);
