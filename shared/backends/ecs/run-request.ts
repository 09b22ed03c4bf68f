import type { ContainerDefinition, RunTaskRequest, TaskOverride } from "@aws-sdk/client-ecs";
import { digest } from "../../base/digest.ts";
import { type ContainerSpec, StartError } from "../backend.ts";
import type { TaskLocation } from "./context.ts";
import { environmentFileArn } from "./environment-files.ts";
import { taskTags } from "./tags.ts";
import { PORTS_VARIABLE, startedBy } from "./task-state.ts";

/** ECS takes 8192 characters, counted in its own JSON, which has fields that the request leaves out. */
const MAX_OVERRIDES_BYTES = 7680;

type Variables = Array<[name: string, value: string]>;

/** The definition to run, and what to change about it besides the variables. */
export interface Target {
  taskDefinition: string;
  container: ContainerDefinition;
  command?: string[];
  taskRoleArn?: string;
  executionRoleArn?: string;
}

interface RunPlan {
  /** To be written before the task is run. Empty when none is needed. */
  environmentFile: Record<string, string>;
  /** To be tried in order, until one is not refused. */
  requests: RunTaskRequest[];
}

/** The same spec gives the same requests, which is what lets ECS recognise a repeat by its token. */
export function runPlan(spec: ContainerSpec, site: TaskLocation, target: Target): RunPlan {
  const { settings, deploymentId } = site;
  const { overrides, filed } = splitEnvironment(spec, site, target);
  const token = (capacity: string): string => digest([deploymentId, spec.id, spec.attempt, capacity].join("/"));
  const isApart = spec.app.published && settings.publishedSecurityGroups.length > 0;
  const common: RunTaskRequest = {
    cluster: settings.name,
    taskDefinition: target.taskDefinition,
    count: 1,
    startedBy: startedBy(deploymentId, spec.id),
    networkConfiguration: {
      awsvpcConfiguration: {
        subnets: settings.subnets,
        securityGroups: isApart ? settings.publishedSecurityGroups : settings.securityGroups,
        assignPublicIp: settings.assignPublicIp ? "ENABLED" : "DISABLED",
      },
    },
    enableExecuteCommand: spec.app.ecsEnableExecuteCommand === true,
    enableECSManagedTags: true,
    propagateTags: "TASK_DEFINITION",
    tags: taskTags(spec, site),
    overrides,
  };
  const onDemand: RunTaskRequest = { ...common, launchType: "FARGATE", clientToken: token("on-demand") };
  const capacityProviderStrategy = [{ capacityProvider: "FARGATE_SPOT", weight: 1 }];
  const spot: RunTaskRequest = { ...common, capacityProviderStrategy, clientToken: token("spot") };
  return {
    environmentFile: Object.fromEntries(filed),
    requests: spec.app.ecsSpot === true ? [spot, onDemand] : [onDemand],
  };
}

/** A file has no escapes, so a line break in a value would start another variable. */
function fitsFile([name, value]: Variables[number]): boolean {
  return /^[^\s#=][^\s=]*$/.test(name) && !/[\n\r\0]/.test(value);
}

/** Anyone who may describe tasks can read overrides, so secrets go in a file. So does the rest, if it is too large. */
function splitEnvironment(
  spec: ContainerSpec,
  site: TaskLocation,
  target: Target,
): { overrides: TaskOverride; filed: Variables } {
  const variables = Object.entries(spec.env).filter(([name]) => name !== PORTS_VARIABLE);
  const secrets = variables.filter(([name, value]) => value !== "" && spec.secretEnv.includes(name));
  const unfit = secrets.find((variable) => !fitsFile(variable));
  if (unfit) {
    const message = `The secret variable ${unfit[0]} has a line break or a name that an environment file cannot hold.`;
    const remedy = spec.app.published ? "Put it on one line, as in Base64." : "Pass it with ecs-managed-secrets.";
    throw new StartError({ code: "invalid_environment", message, remedy });
  }
  // What a definition sets itself wins over a file, but not over an override.
  const preset = new Set(target.container.environment?.map(({ name }) => name));
  const movable = variables.filter((one) => secrets.includes(one) || (fitsFile(one) && !preset.has(one[0])));
  for (const filed of [secrets, movable]) {
    const inline = variables.filter((variable) => !filed.includes(variable));
    const overrides = overridesOf(
      spec,
      target,
      inline,
      filed.length > 0 ? environmentFileArn(site, spec.id) : undefined,
    );
    if (Buffer.byteLength(JSON.stringify(overrides)) > MAX_OVERRIDES_BYTES) continue;
    if (filed.length > 0 && !site.settings.environmentBucket) throw noBucket(secrets);
    return { overrides, filed };
  }
  throw new StartError({
    code: "invalid_environment",
    message: "The app's command and its variables with line breaks exceed the 8 KB that ECS takes for a launch.",
    remedy: "Move them into the image or ecs-managed-secrets.",
  });
}

function overridesOf(
  { ports }: ContainerSpec,
  target: Target,
  inline: Variables,
  file: string | undefined,
): TaskOverride {
  const { container, command, taskRoleArn, executionRoleArn } = target;
  const portsByName = JSON.stringify(Object.fromEntries(ports.map(({ name, port }) => [name, port])));
  const environment = [...inline, [PORTS_VARIABLE, portsByName]].map(([name, value]) => ({ name, value }));
  // An override replaces the definition's files.
  const environmentFiles = file
    ? [...(container.environmentFiles ?? []), { type: "s3" as const, value: file }]
    : undefined;
  return {
    taskRoleArn,
    executionRoleArn,
    containerOverrides: [{ name: container.name, command, environment, environmentFiles }],
  };
}

function noBucket(secrets: Variables): StartError {
  const message =
    secrets.length > 0
      ? `${secrets.map(([name]) => name).join(", ")} must be kept secret, and ECS shows a request's variables to others.`
      : "The app's variables exceed the 8 KB that ECS takes for a launch.";
  const remedy = "Set proxy.ecs.environment-bucket to an S3 bucket that the execution role may read.";
  return new StartError({ code: "invalid_environment", message, remedy });
}
