// A deployment on AWS in one thread: the real lifecycle, ECS back end, SDK and gateway check, on a virtual clock.
// A test that uses it must mock what `seams.ts` lists.
import { Activity } from "../../../proxy/gateway/activity.ts";
import { Upstreams } from "../../../proxy/gateway/upstreams.ts";
import { recordHeartbeats } from "../../../proxy/server/heartbeats.ts";
import { observeTask } from "../../../shared/aws/observe-task.ts";
import { runSweep } from "../../../shared/aws/split-sweep.ts";
import { watchTasks } from "../../../shared/aws/watch-tasks.ts";
import { createEcsBackend } from "../../../shared/backends/ecs/backend.ts";
import { Background } from "../../../shared/base/background.ts";
import { createLogger } from "../../../shared/base/log/logger.ts";
import { Sealer } from "../../../shared/base/sealer.ts";
import { liveCatalog } from "../../../shared/catalog/catalog.ts";
import { requestStart } from "../../../shared/lifecycle/start/admit.ts";
import { takeOverStarts } from "../../../shared/lifecycle/start/follow.ts";
import { launch } from "../../../shared/lifecycle/start/launch.ts";
import { stop } from "../../../shared/lifecycle/stop/stop.ts";
import { Events } from "../../../shared/model/events.ts";
import { newInstanceId } from "../../../shared/model/instance-id.ts";
import { PARTITIONS } from "../../../shared/store/connect.ts";
import { Store } from "../../../shared/store/store.ts";
import { configOf } from "../config.ts";
import { pick } from "../simulation/world.ts";
import { TickingClock } from "./clock.ts";
import { clientOf, VirtualFargate } from "./fargate.ts";
import { current } from "./seams.ts";
import { CountingTable } from "./table.ts";

const deployment = { id: "simulated", partitions: PARTITIONS.dynamodb, sealer: new Sealer("key", "simulated") };
const ecs = { name: "apps", region: "us-east-1", subnets: ["subnet-a"], securityGroups: ["sg-apps"] };
const config = configOf({ proxy: { containerBackend: "ecs", ecs, specs: [{ id: "app", containerImage: "app" }] } });
const configAt = async () => config;

/** The SDK reads files on its first call, which virtual time would not wait for. */
export async function warmUpSdk() {
  const { ListTasksCommand } = await import("@aws-sdk/client-ecs");
  await clientOf(async () => [200, {}], 1).send(new ListTasksCommand({}));
}

export class Fleet {
  replicas = [];
  /** The log's warnings and errors, and what the Lambdas threw. */
  complaints = [];
  /** When a task event arrives, as delays in ms: `[]` loses it. */
  deliveries = (_task) => [1000];
  /** False makes the Lambdas those of a release without the task watcher. */
  announces = true;
  lambdas = { running: 0, most: 0, longestMs: {} };
  users = 0;
  #clients = [];
  #turn = 0;

  constructor(seed) {
    this.clock = new TickingClock(seed);
    this.table = new CountingTable(this.clock);
    this.fargate = new VirtualFargate(this.clock);
    this.log = createLogger({ write: (line) => this.complaints.push(line), level: "WARN" });
    this.store = new Store(this.table, deployment, "dynamodb");
    this.fargate.onEvent = (task) => {
      for (const ms of this.deliveries(task)) this.invoke("task-events", (lambda) => observeTask(lambda, task), ms);
    };
    current.fleet = this;
  }

  close() {
    for (const { background } of this.replicas) background.stopRepeating();
    this.clock.restore();
  }

  /** Making one for each Lambda's call would take most of the time. */
  nextClient() {
    const index = this.#turn++ % 200;
    this.#clients[index] ??= this.fargate.client();
    return this.#clients[index];
  }

  newProcess(isWatched) {
    const { log } = this;
    const store = new Store(this.table, deployment, "dynamodb");
    const backend = createEcsBackend({ config, store, deploymentId: deployment.id, log, isWatched });
    const dispatch = {
      launch: async (id) => this.invoke("launch", (lambda) => launch(lambda, id)),
      stop: async (id) => this.invoke("stop", (lambda) => stop(lambda, id)),
    };
    const inForce = () => config;
    const apps = liveCatalog(inForce, configAt);
    return { store, backend, log, events: new Events(log), config: inForce, configAt, apps, dispatch };
  }

  /** Each call gets a new process, which remembers nothing and shares no batch. */
  invoke(name, step, delayMs = 50) {
    const { lambdas, clock } = this;
    setTimeout(async () => {
      const began = clock.now;
      lambdas.most = Math.max(lambdas.most, ++lambdas.running);
      await step(this.newProcess(this.announces)).catch((error) => this.complaints.push(`${name}: ${error.stack}`));
      lambdas.running--;
      lambdas.longestMs[name] = Math.max(lambdas.longestMs[name] ?? 0, clock.now - began);
    }, delayMs);
  }

  sweep(event = {}) {
    const name = event.partition === undefined ? "expire" : "expire a partition";
    this.invoke(name, (lambda) => runSweep(lambda, event, async (part) => this.sweep(part)));
  }

  async addReplica({ watches = true } = {}) {
    const replica = { ...this.newProcess(), background: new Background(this.log) };
    replica.activity = new Activity(replica.store);
    replica.upstreams = new Upstreams(replica, replica.activity);
    this.replicas.push(replica);
    takeOverStarts(replica);
    recordHeartbeats(replica);
    if (watches) await watchTasks(replica);
    return replica;
  }

  /** A new user starts the app. */
  start(replica = pick(this.replicas)) {
    const viewer = { config, user: { name: `user-${this.users++}`, groups: [] }, log: this.log };
    return requestStart(replica, { app: config.apps[0], viewer, via: "frame", name: "_" });
  }

  async untilUp(id) {
    for (;;) {
      const instance = await this.store.instances.get(id);
      if (instance.status === "Up") return instance;
      if (instance.status !== "New") throw new Error(`The start failed: ${JSON.stringify(instance.end)}`);
      await this.clock.advance(100);
    }
  }

  /** Another user's running instance, with all that the real start of `model` has left in the table. */
  async addCopyOf(model) {
    const { store, fargate } = this;
    const [id, name] = [newInstanceId("app"), `user-${this.users++}`];
    const original = fargate.tasks.get(model.container.backendId);
    const task = fargate.addRunning({ ...original.request, startedBy: `berth/${deployment.id}/${id}` });
    const text = JSON.stringify(model)
      .replaceAll(model.id, id)
      .replaceAll(original.taskArn, task.taskArn)
      .replaceAll(original.address, task.address)
      .replaceAll(model.owner.key, `key-of-${name}`)
      .replaceAll(model.owner.name, name);
    const instance = JSON.parse(text);
    await store.instances.create(instance);
    for (const key of instance.claims) await store.collection("claim").put(key, { holder: id });
    await store.collection("ecs-launch").put([id, deployment.id], { taskArn: task.taskArn, at: this.clock.now });
    await store.collection("ecs-address").put([task.address], id);
    const term = { id, userKey: instance.owner.key, userName: name, expiresAt: this.clock.now + 3_600_000 };
    await store.collection("login-term").put([term.userKey, id], term);
    return instance;
  }

  /** Opens a new connection as the gateway does. Who answers: `own`, `another`, `nobody`, or it is `refused`. */
  async connect({ upstreams }, { id, origins, container }) {
    if (!(await upstreams.confirm(id, "default", origins.default))) return "refused";
    const holder = this.fargate.holders.get(new URL(origins.default).hostname);
    if (!holder.isListening) return "nobody";
    return holder.taskArn === container.backendId ? "own" : "another";
  }
}
