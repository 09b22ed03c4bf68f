import type { V1Container, V1ContainerStatus, V1Pod } from "@kubernetes/client-node";
import type { ContainerState } from "../backend.ts";

export const CONTAINER_NAME = "sp-container-0";
/** The init container that `container-volume-owner` adds. It has the app's image and limits. */
export const PREPARATION_NAME = "berth-folders";

const PULL_REMEDY = "Check container-image. A private registry needs proxy.kubernetes.image-pull-secret.";
/** Kubernetes retries every failed pull for ever. These answers will not change. */
const FINAL_PULL_FAILURE = /not found|manifest unknown|denied|unauthorized|no match for platform|no matching manifest/i;

const remedies: Record<string, string> = {
  InvalidImageName: PULL_REMEDY,
  ErrImageNeverPull: "Put the image on the node, or change proxy.kubernetes.image-pull-policy.",
  OOMKilled: "Raise container-memory-limit.",
  Evicted: "Set container-memory-request to what the app uses, or give the nodes more room.",
  StartError: "Check container-cmd against the image. On Kubernetes it replaces the entry point.",
};

/** It also retries for ever to create a container, although the pod and the image cannot change. */
const finalCreateFailures: Array<[pattern: RegExp, remedy: string]> = [
  [/runAsNonRoot|non-root policy/, "Give the image a numeric USER other than 0, or patch in such a runAsUser."],
  [/no command specified/, "Set container-cmd, or give the image a CMD."],
  [
    /no (users|groups) found|unable to find (user|group)/,
    "Give the image a USER that it knows, or patch in a runAsUser.",
  ],
  [/subPath.*must (not|be)|missing value for/i, "Correct the subPath in the app's patches."],
];

type Trouble = Extract<ContainerState, { status: "pending" | "exited" }>;

export function appContainerOf({ spec }: V1Pod): V1Container | undefined {
  return spec?.containers.find((container) => container?.name === CONTAINER_NAME) ?? spec?.containers[0];
}

export const appContainerName = (pod: V1Pod): string => appContainerOf(pod)?.name ?? CONTAINER_NAME;

const hasRun = ({ state, lastState }: V1ContainerStatus): boolean =>
  Boolean(state?.running ?? state?.terminated ?? lastState?.terminated);

/** The one that has failed or is still at work, while the app has yet to run. They run in order. */
export function blockingInitContainer({ status }: V1Pod): V1ContainerStatus | undefined {
  if (status?.containerStatuses?.some(hasRun)) return undefined;
  const last = status?.initContainerStatuses?.findLast(hasRun);
  return last?.state?.terminated?.exitCode === 0 ? undefined : last;
}

/** Why the pod does not serve, or undefined if it does. `warning` is the text of its latest warning event. */
export function troubleOf(pod: V1Pod, warning?: string): Trouble | undefined {
  const { phase, reason = "", message, conditions = [], ...status } = pod.status ?? {};
  const [preparing = [], serving = []] = [status.initContainerStatuses, status.containerStatuses];
  const app = serving.find(({ name }) => name === appContainerName(pod));
  if (phase === "Failed" && reason) {
    return { status: "exited", reason: `Kubernetes ended the pod (${reason}: ${message}).`, remedy: remedies[reason] };
  }
  const disruption = conditions.find(({ type, status }) => type === "DisruptionTarget" && status === "True");
  if (disruption && pod.metadata?.deletionTimestamp) {
    const remedy = "It can be started again. A node's drain or a preemption ends its apps.";
    return {
      status: "exited",
      code: "pod_evicted",
      reason: `Kubernetes evicted the pod (${disruption.message}).`,
      remedy,
    };
  }
  const failedInit = phase === "Failed" ? blockingInitContainer(pod) : undefined;
  if (failedInit?.state?.terminated)
    return ofAnother(failedInit, exitOf(failedInit, `The init container ${failedInit.name}`));
  if (app?.state?.terminated) return exitOf(app, "The app");
  if (pod.metadata?.deletionTimestamp || phase === "Failed") return { status: "exited", reason: "The pod was ended." };
  // Not the condition Ready, which a busy app, a finished sidecar or a silent kubelet turns off while the app serves.
  if (app?.state?.running && app.started !== false && serving.every(hasRun)) return undefined;

  const unscheduled = conditions.find(({ type, status }) => type === "PodScheduled" && status === "False");
  if (unscheduled) {
    // A cluster may add a node, so this is no failure yet.
    return { status: "pending", phase: "provisioning", detail: `No node can take the pod: ${unscheduled.message}` };
  }
  const blocker = blockingInitContainer(pod);
  const notice = blocker?.state?.running && `The init container ${blocker.name} is still running.`;
  const waiting = [...preparing, ...serving].filter(({ state }) => state?.waiting);
  const stuck = waiting.find(({ state }) => state?.waiting?.message) ?? waiting[0];
  const trouble = waitingOf(stuck, notice || warning);
  return stuck && stuck !== app ? ofAnother(stuck, trouble) : trouble;
}

/** The app's keys do not reach a container that a patch has added. */
function ofAnother({ name }: V1ContainerStatus, trouble: Trouble): Trouble {
  if (trouble.status !== "exited" || !trouble.remedy || name === PREPARATION_NAME) return trouble;
  return {
    ...trouble,
    remedy: `Correct the container ${name} in the app's pod patches: its image, command or limits.`,
  };
}

export function endedByCheck(failure: string): Trouble {
  const reason = `Kubernetes ended the app (${failure.replace(/[:\s]+$/, "")}).`;
  const remedy = "Correct that probe or hook in the app's pod patches, or give it more time.";
  return { status: "exited", code: "check_failed", reason, remedy };
}

function exitOf({ state }: V1ContainerStatus, subject: string): Trouble {
  const { exitCode, reason = "", message } = state?.terminated ?? {};
  const texts: Record<string, string> = { OOMKilled: "ran out of memory", StartError: `could not be run (${message})` };
  const text = texts[reason] ?? `exited with code ${exitCode}`;
  return { status: "exited", reason: `${subject} ${text}.`, remedy: remedies[reason], exitCode };
}

function waitingOf(container: V1ContainerStatus | undefined, warning: string | undefined): Trouble {
  const { reason = "", message } = container?.state?.waiting ?? {};
  // The event repeats the message, unless that only says that the kubelet is backing off.
  const detail = message && !/^Back-off pulling image "[^"]*"$/.test(message) ? message : (warning ?? message);
  const isPull = reason === "ErrImagePull" || reason === "ImagePullBackOff";
  if (remedies[reason] || (isPull && FINAL_PULL_FAILURE.test(detail ?? ""))) {
    return {
      status: "exited",
      code: reason === "InvalidImageName" ? "image_invalid" : "image_not_found",
      reason: `The image cannot be pulled (${detail}).`,
      remedy: remedies[reason] ?? PULL_REMEDY,
    };
  }
  const [, remedy] = finalCreateFailures.find(([pattern]) => pattern.test(message ?? "")) ?? [];
  if (remedy && reason.startsWith("CreateContainer")) {
    return {
      status: "exited",
      code: "container_invalid",
      reason: `The container cannot be created (${message}).`,
      remedy,
    };
  }
  return { status: "pending", phase: isPull || reason === "ContainerCreating" ? "pulling" : "provisioning", detail };
}
