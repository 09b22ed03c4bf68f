import { ConflictException, RunTaskCommand, type RunTaskRequest } from "@aws-sdk/client-ecs";
import { fargateProblems, isTaskDefinition } from "../../config/fargate/problems.ts";
import type { EfsDirectory } from "../../config/fargate/volumes.ts";
import { type ContainerSpec, StartError } from "../backend.ts";
import { type AccessPoints, accessPointRequest } from "./access-points.ts";
import { runAnnounced } from "./announce.ts";
import { ecsConfigKeys } from "./constants.ts";
import { type Clients, isAwsError, type TaskLocation } from "./context.ts";
import {
  CONTAINER_NAME,
  type DefinitionRequest,
  definitionRequest,
  mountsOf,
  taskRoleOf,
  volumesOf,
} from "./definition-request.ts";
import type { Definitions } from "./definitions.ts";
import type { EnvironmentFiles } from "./environment-files.ts";
import { refusal } from "./failures.ts";
import { type LogStream, logStreamOf } from "./logs.ts";
import { runPlan, type Target } from "./run-request.ts";
import type { WatchRecords } from "./watch-records.ts";

export interface LauncherParts {
  site: TaskLocation;
  clients: Clients;
  definitions: Definitions;
  accessPoints: AccessPoints;
  files: EnvironmentFiles;
  /** Set where a task watcher must be told of each launch. */
  announceTo?: WatchRecords;
}

/** Takes the steps up to an accepted RunTask. Each may be repeated, by any process. */
export class Launcher {
  constructor(private readonly parts: LauncherParts) {}

  /** The requests of a launch. Ids that only AWS can give are placeholders. */
  describe(spec: ContainerSpec): unknown {
    const { site } = this.parts;
    this.checkApp(spec);
    const taskDefinition = spec.app.containerImage;
    if (isTaskDefinition(taskDefinition)) {
      const { environmentFile, requests } = runPlan(spec, site, { taskDefinition, container: { name: "(the app's)" } });
      return { environmentFile, runTask: requests };
    }
    const directories = this.directoriesOf(spec);
    const placeholders = directories.map(([name, { path }]) => [name, `(the access point of ${path})`]);
    const request = definitionRequest(spec, site, Object.fromEntries(placeholders));
    const { environmentFile, requests } = runPlan(spec, site, this.targetOf(spec, request, request.family));
    return {
      createAccessPoint: directories
        .filter(([, { accessPointId }]) => !accessPointId)
        .map(([, directory]) => accessPointRequest(directory, site.deploymentId)),
      registerTaskDefinition: request,
      environmentFile,
      runTask: requests,
    };
  }

  async launch(spec: ContainerSpec, signal?: AbortSignal): Promise<{ taskArn: string; logStream?: LogStream }> {
    this.checkSettings();
    this.checkApp(spec);
    const image = spec.app.containerImage;
    const target = isTaskDefinition(image) ? await this.ownTarget(spec, image) : await this.registeredTarget(spec);
    const { environmentFile, requests } = runPlan(spec, this.parts.site, target);
    await this.parts.files.write(spec.id, environmentFile);
    // The last chance to give up. Aborting RunTask itself would only hide whether it made a task.
    signal?.throwIfAborted();
    const taskArn = await this.runFirstOf(spec.id, requests);
    return { taskArn, logStream: logStreamOf(target.container, taskArn) };
  }

  private async runFirstOf(id: string, requests: RunTaskRequest[]): Promise<string> {
    let reason = "";
    for (const request of requests) {
      const outcome = await this.run(id, request);
      if ("taskArn" in outcome) return outcome.taskArn;
      reason = outcome.refused;
    }
    throw refusal(reason);
  }

  private async run(id: string, request: RunTaskRequest): Promise<{ taskArn: string } | { refused: string }> {
    const { announceTo, clients } = this.parts;
    try {
      const { tasks: [task] = [], failures = [] } = await (announceTo
        ? runAnnounced(clients.ecs, announceTo, id, request)
        : clients.ecs.send(new RunTaskCommand(request)));
      if (task?.taskArn) return { taskArn: task.taskArn };
      return { refused: failures.flatMap(({ reason, detail }) => [reason, detail].filter(Boolean)).join("; ") };
    } catch (error) {
      // This start was sent before, with other parameters.
      const earlier = error instanceof ConflictException ? error.resourceIds?.[0] : undefined;
      if (earlier) return { taskArn: earlier };
      const { taskDefinition = "", capacityProviderStrategy } = request;
      if (capacityProviderStrategy && isAwsError(error, "InvalidParameterException", /capacity provider/i)) {
        return { refused: error.message };
      }
      const isGone = !isTaskDefinition(taskDefinition) && isLostDefinition(error);
      if (isGone) await this.parts.definitions.forget(taskDefinition);
      if (!isGone && !(error instanceof ConflictException)) throw error;
      const message = `ECS made no task (${(error as Error).message}).`;
      throw new StartError({ code: "start_refused", message, retry: "next", cause: error });
    }
  }

  private async registeredTarget(spec: ContainerSpec): Promise<Target> {
    const { site, accessPoints, definitions } = this.parts;
    const ids = await Promise.all(
      this.directoriesOf(spec).map(async ([name, directory]) => [name, await accessPoints.ensure(directory)]),
    );
    const request = definitionRequest(spec, site, Object.fromEntries(ids));
    return this.targetOf(spec, request, await definitions.ensure(request));
  }

  private targetOf({ app }: ContainerSpec, request: DefinitionRequest, taskDefinition: string): Target {
    return {
      taskDefinition,
      container: request.containerDefinitions?.[0] ?? { name: CONTAINER_NAME },
      command: app.containerCmd.length > 0 ? app.containerCmd : undefined,
      taskRoleArn: taskRoleOf(app, this.parts.site),
    };
  }

  /** The operator's definition runs as it is. The variables go to the container that has the app's port. */
  private async ownTarget({ app }: ContainerSpec, arn: string): Promise<Target> {
    const definition = await this.parts.definitions.describe(arn);
    const containers = definition?.containerDefinitions ?? [];
    const container =
      containers.find(({ portMappings }) => portMappings?.some(({ containerPort }) => containerPort === app.port)) ??
      containers.find(({ essential }) => essential !== false);
    if (!definition?.taskDefinitionArn || !container) {
      const message = `The task definition ${arn} does not exist.`;
      throw new StartError({ code: "invalid_app", message, remedy: "Check container-image." });
    }
    const executionRoleArn = definition.executionRoleArn ? undefined : this.parts.site.settings.executionRole;
    return { taskDefinition: definition.taskDefinitionArn, container, executionRoleArn };
  }

  private directoriesOf({ app }: ContainerSpec): Array<[name: string, directory: EfsDirectory]> {
    const volumes = volumesOf(mountsOf(app, this.parts.site));
    return volumes.flatMap(({ name, directory }) => (directory ? [[name, directory]] : []));
  }

  private checkApp({ app }: ContainerSpec): void {
    const errors = fargateProblems(app, this.parts.site.settings).filter(({ severity }) => severity === "error");
    if (errors.length === 0) return;
    const message = errors.map((problem) => `${problem.key}: ${problem.message}`).join(" ");
    throw new StartError({ code: "invalid_app", message });
  }

  /** Without a security group, ECS would use the VPC's default one, whose members all reach each other. */
  private checkSettings(): void {
    const { name, region, subnets, securityGroups } = this.parts.site.settings;
    const given = { cluster: name, region, subnets: subnets[0], securityGroups: securityGroups[0] };
    const unset = Object.entries(given).flatMap(([key, value]) =>
      value ? [] : ecsConfigKeys[key as keyof typeof given],
    );
    if (unset.length === 0) return;
    const message = `The ECS back end needs ${unset.join(", ")}.`;
    throw new StartError({ code: "invalid_config", message, remedy: "Set them, or deploy with cdk, which does." });
  }
}

function isLostDefinition(error: unknown): boolean {
  const gone = /task ?definition.*(inactive|not found|does not exist|delet)|unable to describe task definition/i;
  return isAwsError(error, "InvalidParameterException", gone) || isAwsError(error, "ClientException", gone);
}
