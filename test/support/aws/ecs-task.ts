import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { runContainer } from "../mock-container.ts";
import { streamArn } from "./logs.ts";
import { ACCOUNT, arnOf, REGION } from "./server.ts";

const byName = (pairs = []) => Object.fromEntries(pairs.map(({ name, value }) => [name, value]));

function parseEnvironmentFile(text) {
  const lines = text.split("\n").filter((line) => line.indexOf("=") > 0 && !line.startsWith("#"));
  return Object.fromEntries(lines.map((line) => line.split(/=(.*)/s, 2)));
}

/** One Fargate task, from PROVISIONING to STOPPED. Only its first container runs. */
export class Task {
  id = randomUUID().replaceAll("-", "");
  createdAt = Date.now();
  /** The container's whole environment, once it runs. */
  env = {};
  #container = undefined;
  #cancel = new AbortController();

  constructor(ecs, cluster, definition, input) {
    Object.assign(this, { ecs, aws: ecs.aws, cluster, definition, input, address: ecs.takeAddress() });
    this.arn = arnOf("ecs", `task/${cluster}/${this.id}`);
    this.capacityProvider = input.capacityProviderStrategy?.[0].capacityProvider;
    this.state = { lastStatus: "PROVISIONING", desiredStatus: "RUNNING", version: 0 };
    /** Resolves once the task is STOPPED. */
    this.ended = this.#live();
  }

  /** As DescribeTasks gives it. Events differ only in the attachment's type. */
  describe(attachmentType = "ElasticNetworkInterface") {
    const { exitCode, containerReason, ...state } = this.state;
    const details = state.lastStatus === "PROVISIONING" ? [] : [{ name: "privateIPv4Address", value: this.address }];
    const { taskDefinitionArn, cpu, memory, containerDefinitions } = this.definition;
    return {
      ...state,
      taskArn: this.arn,
      clusterArn: arnOf("ecs", `cluster/${this.cluster}`),
      taskDefinitionArn,
      cpu,
      memory,
      launchType: "FARGATE",
      capacityProviderName: this.capacityProvider,
      startedBy: this.input.startedBy,
      overrides: this.input.overrides,
      attachments: [{ type: attachmentType, details }],
      containers: [{ name: containerDefinitions[0].name, exitCode, reason: containerReason }],
    };
  }

  stop(stopCode, stoppedReason, graceSeconds = this.definition.containerDefinitions[0].stopTimeout ?? 30) {
    if (this.state.desiredStatus === "RUNNING") this.#change({ desiredStatus: "STOPPED", stopCode, stoppedReason });
    this.#cancel.abort();
    this.#container?.stop(graceSeconds);
    return this.ended;
  }

  interruptSpot() {
    return this.stop("SpotInterruption", "Your Spot Task was interrupted.");
  }

  runOutOfMemory() {
    this.state.containerReason = "OutOfMemoryError: Container killed due to memory usage";
    this.#container.kill("SIGKILL");
    return this.ended;
  }

  async #live() {
    const { signal } = this.#cancel;
    let ending = { stopCode: "EssentialContainerExited", stoppedReason: "Essential container in task exited" };
    try {
      this.#change({});
      await sleep(this.ecs.provisioningMs, undefined, { signal });
      this.#change({ lastStatus: "PENDING" });
      await sleep(this.ecs.pullMs, undefined, { signal });
      this.#container = this.#startContainer();
      this.#change({ lastStatus: "RUNNING" });
      this.state.exitCode = await this.#container.exited;
    } catch (error) {
      const cannotPull = error.message.startsWith("CannotPull");
      const stoppedReason = cannotPull ? error.message : `ResourceInitializationError: ${error.message}`;
      ending = { stopCode: "TaskFailedToStart", stoppedReason };
    }
    this.#change({ ...(signal.aborted ? {} : ending), desiredStatus: "STOPPED", lastStatus: "DEPROVISIONING" });
    this.ecs.freeAddresses.push(this.address);
    this.#change({ lastStatus: "STOPPED" });
  }

  #startContainer() {
    const [container] = this.definition.containerDefinitions;
    const { containerOverrides = [], ...roles } = this.input.overrides ?? {};
    const { executionRoleArn, taskRoleArn } = { ...this.definition, ...roles };
    const override = containerOverrides.find(({ name }) => name === container.name) ?? {};
    const files = override.environmentFiles ?? container.environmentFiles ?? [];
    this.env = Object.assign(
      {},
      ...files.map(({ value }) => this.#readEnvironmentFile(executionRoleArn, value)),
      byName(container.environment),
      byName(override.environment),
      ...(container.secrets ?? []).map(({ name, valueFrom }) => ({
        [name]: this.ecs.readSecret(valueFrom, executionRoleArn),
      })),
      taskRoleArn && this.aws.envFor(taskRoleArn),
    );
    for (const volume of this.definition.volumes ?? []) this.#mount(volume.efsVolumeConfiguration, taskRoleArn);
    const onLine = this.#openLog(container, executionRoleArn);
    const image = this.ecs.images[container.image];
    if (!image) throw new Error(`CannotPullContainerError: failed to resolve ref ${container.image}: not found`);
    const command = override.command ?? container.command;
    return runContainer(image, {
      entrypoint: container.entryPoint,
      command,
      env: { ...image.env, ...this.env, ...this.#berthAddress() },
      address: this.address,
      onLine,
    });
  }

  /** In place of the private DNS zone. */
  #berthAddress() {
    const url = this.env.BERTH_URL && new URL(this.env.BERTH_URL);
    const address = url && this.ecs.resolve?.(url.hostname);
    return address ? { BERTH_URL: `http://${address}:${url.port}` } : {};
  }

  #readEnvironmentFile(role, arn) {
    const [, bucket, key] = /:::([^/]+)\/(.*)/.exec(arn);
    this.aws.require(role, "s3:GetBucketLocation", `arn:aws:s3:::${bucket}`);
    this.aws.require(role, "s3:GetObject", arn);
    return parseEnvironmentFile(this.aws.service("s3").get(bucket, key).body.toString());
  }

  /** Checks that the mount would work. No folder appears in the container. */
  #mount(efs, role) {
    if (!efs) return;
    const { fileSystems, accessPoints } = this.aws.service("elasticfilesystem");
    const { accessPointId, iam } = efs.authorizationConfig ?? {};
    const point = accessPoints.get(accessPointId);
    if (!fileSystems.has(efs.fileSystemId) || (accessPointId && point?.LifeCycleState !== "available")) {
      throw new Error("failed to invoke EFS utils commands to set up EFS volumes");
    }
    if (iam !== "ENABLED") return;
    const resource = arnOf("elasticfilesystem", `file-system/${efs.fileSystemId}`);
    const context = { "elasticfilesystem:AccessPointArn": point?.AccessPointArn };
    this.aws.require(role, "elasticfilesystem:ClientMount", resource, context);
  }

  #openLog({ name, logConfiguration }, role) {
    const lines = [];
    if (logConfiguration) {
      const { options } = logConfiguration;
      const [group, stream] = [options["awslogs-group"], `${options["awslogs-stream-prefix"]}/${name}/${this.id}`];
      const logs = this.aws.service("logs");
      if (options["awslogs-create-group"] === "true" && !logs.groups.has(group)) {
        this.aws.require(role, "logs:CreateLogGroup", streamArn(group, ""));
        logs.createGroup(group);
      }
      for (const action of ["CreateLogStream", "PutLogEvents"]) {
        this.aws.require(role, `logs:${action}`, streamArn(group, stream));
      }
      if (!logs.groups.has(group)) throw new Error("failed to validate logger args: the log group does not exist");
      logs.groups.get(group).set(stream, lines);
    }
    return (line) => lines.push(line);
  }

  #change(changes) {
    this.state = { ...this.state, ...changes, version: this.state.version + 1 };
    this.aws.events.emit("event", {
      version: "0",
      id: randomUUID(),
      "detail-type": "ECS Task State Change",
      source: "aws.ecs",
      account: ACCOUNT,
      region: REGION,
      time: new Date().toISOString(),
      resources: [this.arn],
      detail: JSON.parse(JSON.stringify(this.describe("eni"))),
    });
  }
}
