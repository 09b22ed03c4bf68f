import { loopbackAddress } from "../mock-container.ts";
import { check, checkDefinition, checkRunTask, rateLimits } from "./ecs-rules.ts";
import { Task } from "./ecs-task.ts";
import { AwsError, arnOf, jsonService } from "./server.ts";

const NO_CAPACITY = "Capacity is unavailable at this time. Please try again later or in a different availability zone";
const OVER_QUOTA = "You’ve reached the limit on the number of vCPUs you can run concurrently";
const lastPart = (arn) => arn.split("/").at(-1);

/** ECS on Fargate. Set the public fields to shape it. */
export class Ecs {
  clusters = new Set();
  /** What can be pulled, by image name: see `runContainer`. By default `node` runs the task's command. */
  images = { node: {} };
  /** Every revision ever registered, and every task ever run. */
  definitions = [];
  tasks = [];
  provisioningMs = 10;
  pullMs = 10;
  /** How long a new task stays unknown to DescribeTasks, ListTasks and StopTask. */
  invisibleMs = 0;
  vcpuQuota = Infinity;
  /** How many of the next launches find no capacity, by capacity provider. */
  refusals = { FARGATE: 0, FARGATE_SPOT: 0 };
  /** Whether a new task gets the address of the one that stopped last. */
  reuseAddresses = false;
  freeAddresses = [];
  /** Whether calls beyond the documented rates are throttled. */
  throttling = true;
  /** Resolves a container's secret as the execution role. Replace it where there is a Secrets Manager. */
  readSecret = (valueFrom, _role) => {
    throw new Error(`unable to pull secrets or registry auth: ${valueFrom}`);
  };

  #tokens = new Map();
  #spend = rateLimits();
  #service = jsonService({
    RegisterTaskDefinition: (input, call) => this.#register(input, call),
    DescribeTaskDefinition: ({ taskDefinition }, call) => {
      call.require("ecs:DescribeTaskDefinition");
      return { taskDefinition: this.#definition(taskDefinition) };
    },
    ListTaskDefinitions: ({ familyPrefix, status = "ACTIVE" }, call) => {
      call.require("ecs:ListTaskDefinitions");
      const found = this.definitions.filter((one) => one.family === familyPrefix && one.status === status);
      return { taskDefinitionArns: found.map(({ taskDefinitionArn }) => taskDefinitionArn) };
    },
    DeregisterTaskDefinition: ({ taskDefinition }, call) => {
      call.require("ecs:DeregisterTaskDefinition");
      return { taskDefinition: Object.assign(this.#definition(taskDefinition), { status: "INACTIVE" }) };
    },
    DeleteTaskDefinitions: (input, call) => this.#delete(input, call),
    RunTask: (input, call) => this.#run(input, call),
    DescribeTasks: (input, call) => this.#describe(input, call),
    ListTasks: (input, call) => this.#list(input, call),
    StopTask: ({ cluster, task: arn, reason }, call) => {
      call.require("ecs:StopTask", arn, this.#inCluster(cluster));
      const task = this.#visible(cluster).find((one) => one.arn === arn);
      check(task, "The referenced task was not found.");
      task.stop("UserInitiated", reason);
      return { task: task.describe() };
    },
  });
  parse = this.#service.parse;

  constructor(aws) {
    this.aws = aws;
  }

  handle(call) {
    if (this.throttling) this.#spend(call.operation);
    return this.#service.handle(call);
  }

  /** The tasks that have not reached STOPPED. */
  get live() {
    return this.tasks.filter((task) => task.state.lastStatus !== "STOPPED");
  }

  /** Adds a definition as an operator would, outside any role. */
  addDefinition(input) {
    checkDefinition(input);
    const revision = this.definitions.filter(({ family }) => family === input.family).length + 1;
    const taskDefinitionArn = arnOf("ecs", `task-definition/${input.family}:${revision}`);
    this.definitions.push({ ...input, revision, taskDefinitionArn, status: "ACTIVE" });
    return this.definitions.at(-1);
  }

  takeAddress() {
    if (this.reuseAddresses && this.freeAddresses.length > 0) return this.freeAddresses.pop();
    const address = loopbackAddress();
    return this.tasks.some((task) => task.address === address) ? this.takeAddress() : address;
  }

  close() {
    return Promise.all(this.live.map((task) => task.stop("UserInitiated", "The mock closed.", 0)));
  }

  #register(input, call) {
    const arn = arnOf("ecs", `task-definition/${input.family}:*`);
    call.require("ecs:RegisterTaskDefinition", arn);
    if (input.tags?.length) call.require("ecs:TagResource", arn, { "ecs:CreateAction": "RegisterTaskDefinition" });
    this.#passRoles(input, call);
    return { taskDefinition: this.addDefinition(input) };
  }

  #delete({ taskDefinitions }, call) {
    check(taskDefinitions.length >= 1 && taskDefinitions.length <= 10, "Give from 1 to 10 task definitions.");
    const failures = [];
    for (const definition of taskDefinitions.map((name) => this.#definition(name))) {
      call.require("ecs:DeleteTaskDefinitions", definition.taskDefinitionArn);
      if (definition.status === "ACTIVE") failures.push({ arn: definition.taskDefinitionArn, reason: "ACTIVE" });
      else definition.status = "DELETE_IN_PROGRESS";
    }
    return { failures };
  }

  #run(input, call) {
    const context = this.#inCluster(input.cluster);
    const cluster = lastPart(input.cluster);
    const definition = this.#definition(input.taskDefinition);
    call.require("ecs:RunTask", definition.taskDefinitionArn, context);
    if (input.tags?.length) {
      call.require("ecs:TagResource", arnOf("ecs", `task/${cluster}/*`), { "ecs:CreateAction": "RunTask" });
    }
    this.#passRoles({ ...definition, ...input.overrides }, call);
    const token = `${cluster} ${input.clientToken}`;
    if (!this.#tokens.has(token)) {
      checkRunTask(input, definition);
      const refusal = this.#refusal(input, definition);
      const task = refusal ? undefined : new Task(this, cluster, definition, input);
      if (task) this.tasks.push(task);
      this.#tokens.set(token, { request: JSON.stringify(input), refusal, task });
    }
    const { request, refusal, task } = this.#tokens.get(token);
    if (request !== JSON.stringify(input)) {
      const resourceIds = task ? [task.arn] : [];
      throw new AwsError("ConflictException", "The client token was used with other parameters.", 400, { resourceIds });
    }
    if (refusal) return { tasks: [], failures: [{ reason: refusal }] };
    const { lastStatus, desiredStatus } = task.state;
    const described = lastStatus === "STOPPED" ? { taskArn: task.arn, lastStatus, desiredStatus } : task.describe();
    return { tasks: [described], failures: [] };
  }

  #refusal(input, { cpu }) {
    const provider = input.capacityProviderStrategy?.[0].capacityProvider ?? "FARGATE";
    if (this.refusals[provider] > 0) {
      this.refusals[provider]--;
      return NO_CAPACITY;
    }
    const peers = this.live.filter((task) => (task.capacityProvider ?? "FARGATE") === provider);
    const units = peers.reduce((sum, task) => sum + Number(task.definition.cpu), Number(cpu));
    return units > this.vcpuQuota * 1024 ? OVER_QUOTA : undefined;
  }

  #describe({ cluster, tasks: arns }, call) {
    check(arns.length >= 1 && arns.length <= 100, "Tasks cannot be empty or have more than 100 elements.");
    const visible = new Map(this.#visible(cluster).map((task) => [task.arn, task]));
    for (const arn of arns) {
      check(arn.includes(`:task/${lastPart(cluster)}/`), "cluster identifiers mismatch");
      call.require("ecs:DescribeTasks", arn, this.#inCluster(cluster));
    }
    return {
      tasks: arns.flatMap((arn) => visible.get(arn)?.describe() ?? []),
      failures: arns.filter((arn) => !visible.has(arn)).map((arn) => ({ arn, reason: "MISSING" })),
    };
  }

  #list({ cluster, startedBy, desiredStatus, family, nextToken = "0", maxResults = 100 }, call) {
    call.require("ecs:ListTasks", "*", this.#inCluster(cluster));
    check(!startedBy || !(desiredStatus || family), "startedBy must be the only filter.");
    const found = this.#visible(cluster)
      .filter((task) => task.state.desiredStatus === (desiredStatus ?? "RUNNING"))
      .filter((task) => !startedBy || task.input.startedBy === startedBy);
    const end = Number(nextToken) + maxResults;
    const taskArns = found.slice(Number(nextToken), end).map(({ arn }) => arn);
    return { taskArns, nextToken: end < found.length ? String(end) : undefined };
  }

  #visible(cluster) {
    const known = (task) => task.cluster === lastPart(cluster) && Date.now() - task.createdAt >= this.invisibleMs;
    return this.tasks.filter(known);
  }

  #inCluster(cluster = "default") {
    check(this.clusters.has(lastPart(cluster)), "Cluster not found.", "ClusterNotFoundException");
    return { "ecs:cluster": arnOf("ecs", `cluster/${lastPart(cluster)}`) };
  }

  /** By ARN, by `family:revision`, or the latest active one of a family. */
  #definition(name) {
    const [family, revision] = lastPart(name).split(":");
    const matches = (one) => (revision ? one.revision === Number(revision) : one.status === "ACTIVE");
    const found = this.definitions.findLast((one) => one.family === family && matches(one));
    check(found, "Unable to describe task definition.", "ClientException");
    return found;
  }

  #passRoles({ taskRoleArn, executionRoleArn }, call) {
    for (const role of [taskRoleArn, executionRoleArn].filter(Boolean)) {
      call.require("iam:PassRole", role, { "iam:PassedToService": "ecs-tasks.amazonaws.com" });
    }
  }
}
