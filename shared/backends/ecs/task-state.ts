import type { Task } from "@aws-sdk/client-ecs";
import { MINUTE } from "../../base/time.ts";
import type { ContainerState } from "../backend.ts";
import { STARTED_BY_PREFIX } from "./constants.ts";
import { adviceFor } from "./failures.ts";

/** Holds the app's ports by mapping name, as JSON. Events carry a task's variables, but not its tags or definition. */
export const PORTS_VARIABLE = "BERTH_PORTS";

/** For this long, AWS says, ECS may deny knowing a task that it has accepted. */
export const CONSISTENCY_MS = 5 * MINUTE;

const phases: Record<string, "provisioning" | "pulling"> = {
  PROVISIONING: "provisioning",
  PENDING: "pulling",
  ACTIVATING: "pulling",
};

export function startedBy(deploymentId: string, instanceId: string): string {
  return `${STARTED_BY_PREFIX}${deploymentId}/${instanceId}`;
}

/** The instance that a task was started for, unless the task is not this deployment's. */
export function instanceIdOfTask(task: Task, deploymentId: string): string | undefined {
  const prefix = startedBy(deploymentId, "");
  return task.startedBy?.startsWith(prefix) ? task.startedBy.slice(prefix.length) : undefined;
}

export function taskIdOf(taskArn: string): string {
  return taskArn.slice(taskArn.lastIndexOf("/") + 1);
}

/** Whether the app's processes have ended. ECS takes a while longer to give up the network interface. */
export function hasEnded({ lastStatus = "" }: Task): boolean {
  return ["DEPROVISIONING", "STOPPED", "DELETED"].includes(lastStatus);
}

/** Reads a task from DescribeTasks, or the `detail` of a task event. A task that is only told to stop has exited. */
export function stateOfTask(task: Task, protocol = "http"): ContainerState {
  const { lastStatus = "PROVISIONING", desiredStatus } = task;
  const phase = phases[lastStatus];
  if (desiredStatus === "STOPPED" || (!phase && lastStatus !== "RUNNING")) return exitOf(task);
  const host = hostOf(task);
  if (phase || !host) return { status: "pending", phase: phase ?? "provisioning" };
  const origins = Object.entries(portsOf(task)).map(([name, port]) => [name, `${protocol}://${host}:${port}`]);
  const imageId =
    task.containers
      ?.flatMap(({ imageDigest }) => imageDigest ?? [])
      .sort()
      .join() || undefined;
  return { status: "running", origins: Object.fromEntries(origins), imageId };
}

export function hostOf({ attachments = [] }: Task): string | undefined {
  const details = attachments.flatMap((attachment) => attachment.details ?? []);
  const detail = (wanted: string): string | undefined => details.find(({ name }) => name === wanted)?.value;
  const ipv6 = detail("ipv6Address") ?? detail("privateIPv6Address");
  return detail("privateIPv4Address") ?? (ipv6 && `[${ipv6}]`);
}

function portsOf({ overrides }: Task): Record<string, number> {
  const variables = overrides?.containerOverrides?.flatMap(({ environment }) => environment ?? []);
  return JSON.parse(variables?.find(({ name }) => name === PORTS_VARIABLE)?.value ?? "{}");
}

function exitOf({ stopCode, stoppedReason, containers = [] }: Task): ContainerState {
  const exitCode = (containers.find((container) => container.exitCode) ?? containers[0])?.exitCode;
  const reasons = new Set([stoppedReason, ...containers.map(({ reason }) => reason)].filter(Boolean));
  const awsText = [...reasons].join("; ");
  // Whoever stops a task writes its reason, so that text is no evidence of a fault.
  const advice = stopCode === "UserInitiated" ? undefined : adviceFor(`${stopCode} ${awsText}`);
  if (advice) return { status: "exited", reason: `${advice.says} (${awsText}).`, remedy: advice.remedy, exitCode };
  const reason =
    stopCode === "EssentialContainerExited" && exitCode !== undefined
      ? `The app exited with code ${exitCode}.`
      : `The task was stopped (${awsText || stopCode || "ECS gives no reason"}).`;
  return { status: "exited", reason, exitCode };
}
