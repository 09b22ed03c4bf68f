import { ECSClient } from "@aws-sdk/client-ecs";
import { rateLimits } from "../aws/ecs-rules.ts";

const CALL_MS = 100;

/** The real SDK client, with its tries and back-off, whose requests go to `answer` and not to a socket. */
export function clientOf(answer, maxAttempts) {
  const handle = async ({ headers, body }) => {
    const input = JSON.parse(typeof body === "string" ? body : new TextDecoder().decode(body));
    const [statusCode, output] = await answer(headers["x-amz-target"].split(".")[1], input);
    return { response: { statusCode, headers: {}, body: Buffer.from(JSON.stringify(output)) } };
  };
  return new ECSClient({
    region: "us-east-1",
    endpoint: "http://127.0.0.1:9",
    credentials: { accessKeyId: "test", secretAccessKey: "test" },
    signer: { sign: async (request) => request },
    requestHandler: { handle },
    maxAttempts,
  });
}

/** Fargate without processes, on a virtual clock, with ECS's rate limits. A new task takes the address freed last. */
export class VirtualFargate {
  tasks = new Map();
  /** By address: the task that has it now. */
  holders = new Map();
  freed = [];
  calls = {};
  throttled = {};
  timing = { runTaskMs: 1000, provisioningMs: 10_000, pullMs: 30_000, shutdownMs: 10_000, deprovisioningMs: 10_000 };
  /** How long a new task is unknown to every call but RunTask. */
  invisibleMs = 0;
  /** How long an app that listens takes to be ready. */
  readyMs = 0;
  /** For a call: `down` fails it, and `lost` carries it out and then times out. */
  fault = (_operation) => undefined;
  onEvent = (_task) => {};
  #tokens = new Map();
  #spend = rateLimits();
  /** In the order of launch, so that a page's token stays valid. */
  #order = [];

  constructor(clock) {
    this.clock = clock;
  }

  client(maxAttempts = 5) {
    return clientOf((operation, input) => this.#answer(operation, input), maxAttempts);
  }

  /** A task that has been running for long. */
  addRunning(request) {
    const task = this.#add(request);
    this.#attach(task);
    return Object.assign(task, { lastStatus: "RUNNING", isListening: true, createdAt: 0 });
  }

  /** Its app dies by itself. */
  crash(task) {
    return this.#end(task, "EssentialContainerExited", 0);
  }

  describe({ taskArn, lastStatus, desiredStatus, stopCode, address, request: { startedBy, overrides } }) {
    const attachments = [{ details: address ? [{ name: "privateIPv4Address", value: address }] : [] }];
    return { taskArn, lastStatus, desiredStatus, stopCode, startedBy, overrides, attachments };
  }

  async #answer(operation, input) {
    const fault = this.fault(operation);
    this.calls[operation] = (this.calls[operation] ?? 0) + 1;
    let reply = [500, { __type: "ServerException" }];
    try {
      this.#spend(operation);
    } catch {
      this.throttled[operation] = (this.throttled[operation] ?? 0) + 1;
      reply = [400, { __type: "ThrottlingException", message: "Rate exceeded" }];
    }
    if (reply[0] === 500 && fault !== "down") reply = [200, this[operation](input)];
    await this.clock.sleep(operation === "RunTask" && reply[0] === 200 ? this.timing.runTaskMs : CALL_MS);
    if (fault !== "lost") return reply;
    await this.clock.sleep(15_000);
    throw Object.assign(new Error("No reply."), { name: "TimeoutError" });
  }

  DescribeTaskDefinition() {
    return { taskDefinition: { revision: 1 } };
  }

  RunTask(request) {
    if (!this.#tokens.has(request.clientToken)) {
      const task = this.#add(request);
      this.#tokens.set(request.clientToken, task);
      void this.#start(task);
    }
    return { tasks: [this.describe(this.#tokens.get(request.clientToken))] };
  }

  DescribeTasks({ tasks: arns }) {
    if (arns.length > 100) throw new Error("Too many tasks in one call.");
    const tasks = arns.map((arn) => this.tasks.get(arn)).filter((task) => this.#isVisible(task));
    return { tasks: tasks.map((task) => this.describe(task)) };
  }

  ListTasks({ startedBy, desiredStatus = "RUNNING", nextToken = "0" }) {
    const taskArns = [];
    let index = Number(nextToken);
    for (; index < this.#order.length && taskArns.length < 100; index++) {
      const task = this.#order[index];
      const matches = task.desiredStatus === desiredStatus && (!startedBy || task.request.startedBy === startedBy);
      if (matches && this.#isVisible(task)) taskArns.push(task.taskArn);
    }
    return { taskArns, nextToken: index < this.#order.length ? String(index) : undefined };
  }

  StopTask({ task: arn }) {
    const task = this.tasks.get(arn);
    void this.#end(task, "UserInitiated", this.timing.shutdownMs);
    return { task: this.describe(task) };
  }

  #isVisible(task) {
    return task !== undefined && this.clock.now - task.createdAt >= this.invisibleMs;
  }

  #add(request) {
    const taskArn = `arn:aws:ecs:us-east-1:111111111111:task/apps/${String(this.tasks.size).padStart(32, "0")}`;
    const task = { taskArn, request, createdAt: this.clock.now, lastStatus: "PROVISIONING", desiredStatus: "RUNNING" };
    this.tasks.set(taskArn, task);
    this.#order.push(task);
    return task;
  }

  #attach(task) {
    const count = this.holders.size;
    task.address = this.freed.pop() ?? `10.${count >> 16}.${(count >> 8) & 255}.${count & 255}`;
    this.holders.set(task.address, task);
  }

  #change(task, changes) {
    this.onEvent(this.describe(Object.assign(task, changes)));
  }

  async #start(task) {
    await this.clock.sleep(this.timing.provisioningMs);
    if (task.stopCode) return;
    this.#attach(task);
    this.#change(task, { lastStatus: "PENDING" });
    await this.clock.sleep(this.timing.pullMs);
    if (!task.stopCode) this.#change(task, { lastStatus: "RUNNING", isListening: true, ranAt: this.clock.now });
  }

  async #end(task, stopCode, shutdownMs) {
    if (task.stopCode) return;
    this.#change(task, { desiredStatus: "STOPPED", stopCode });
    await this.clock.sleep(shutdownMs);
    this.#change(task, { lastStatus: "DEPROVISIONING", isListening: false });
    await this.clock.sleep(this.timing.deprovisioningMs);
    if (task.address) this.freed.push(task.address);
    this.#change(task, { lastStatus: "STOPPED" });
  }
}
