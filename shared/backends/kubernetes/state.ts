import type { CoreV1Event, V1ContainerStateTerminated, V1ContainerStatus, V1Pod } from "@kubernetes/client-node";
import type { ContainerState } from "../backend.ts";
import { failedCheckOf, hookHolderOf } from "./checks.ts";
import { appStatusOf, blockingInitContainer, endInWords, hasRun, PREPARATION_NAME } from "./containers.ts";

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
type Exit = Extract<ContainerState, { status: "exited" }>;

/** Why the pod does not serve, or undefined if it does. Its events, the latest last, make the reason more exact. */
export function troubleOf(pod: V1Pod, events: CoreV1Event[] = []): Trouble | undefined {
  const { phase, reason = "", message, conditions = [], containerStatuses: serving = [] } = pod.status ?? {};
  const app = appStatusOf(pod);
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
    return ofAnother(failedInit, exitOf(failedInit.state.terminated, `The init container ${failedInit.name}`));
  if (app?.state?.terminated) return endOfApp(pod, app.state.terminated, events);
  if (pod.metadata?.deletionTimestamp || phase === "Failed") return { status: "exited", reason: "The pod was ended." };
  // Not the condition Ready, which a busy app, a finished sidecar or a silent kubelet turns off while the app serves.
  if (app?.state?.running && app.started !== false && serving.every(hasRun)) return undefined;

  const unscheduled = conditions.find(({ type, status }) => type === "PodScheduled" && status === "False");
  if (unscheduled) {
    // A cluster may add a node, so this is no failure yet.
    return { status: "pending", phase: "provisioning", detail: `No node can take the pod: ${unscheduled.message}` };
  }
  return restartOf(pod, events) ?? holdUpOf(pod, events);
}

/** A patched restartPolicy gives the app more tries, and the pod's status then speaks only of backing off. */
function restartOf(pod: V1Pod, events: CoreV1Event[]): Trouble | undefined {
  const { state, lastState, started } = appStatusOf(pod) ?? {};
  const isRestarting = state?.waiting?.reason === "CrashLoopBackOff" || (state?.running && started === false);
  if (!isRestarting || !lastState?.terminated) return undefined;
  const { reason } = endOfApp(pod, lastState.terminated, events);
  return { status: "pending", phase: "provisioning", detail: `${reason} The pod's restartPolicy starts it again.` };
}

function holdUpOf(pod: V1Pod, events: CoreV1Event[]): Trouble {
  const { initContainerStatuses = [], containerStatuses = [] } = pod.status ?? {};
  const waiting = [...initContainerStatuses, ...containerStatuses].filter(({ state }) => state?.waiting);
  const stuck = waiting.find(({ state }) => state?.waiting?.message);
  const hookHolder = !stuck && hookHolderOf(pod, events);
  if (hookHolder) {
    const detail = `The postStart hook of the container ${hookHolder} is still running.`;
    return { status: "pending", phase: "provisioning", detail };
  }
  const first = stuck ?? waiting[0];
  const trouble = waitingOf(first, noticeOf(pod, events));
  if (!first || first === appStatusOf(pod)) return trouble;
  if (stuck && trouble.status === "pending") {
    return { ...trouble, detail: `The container ${stuck.name} is waiting: ${trouble.detail}` };
  }
  return ofAnother(first, trouble);
}

/** What the containers' statuses leave out. A volume that will not mount, for one, shows only in a warning. */
function noticeOf(pod: V1Pod, events: CoreV1Event[]): string | undefined {
  const blocker = blockingInitContainer(pod);
  if (blocker?.state?.running) return `The init container ${blocker.name} is still running.`;
  // Berth's role may not allow it to read events.
  if (events.length === 0) {
    const isCreating = pod.status?.containerStatuses?.every(({ state }) => state?.waiting && !state.waiting.message);
    const hooked = isCreating && pod.spec?.containers.find(({ lifecycle }) => lifecycle?.postStart);
    return hooked ? `The postStart hook of the container ${hooked.name} may still be running.` : undefined;
  }
  return events.findLast(
    ({ type, message = "" }) => type === "Warning" && !/^Error: (ErrImagePull|ImagePullBackOff)$/.test(message),
  )?.message;
}

/** The app's keys do not reach a container that a patch has added. */
function ofAnother({ name }: V1ContainerStatus, trouble: Trouble): Trouble {
  if (trouble.status !== "exited" || !trouble.remedy || name === PREPARATION_NAME) return trouble;
  return {
    ...trouble,
    remedy: `Correct the container ${name} in the app's pod patches: its image, command or limits.`,
  };
}

function endOfApp(pod: V1Pod, run: V1ContainerStateTerminated, events: CoreV1Event[]): Exit {
  const failure = failedCheckOf(pod, events);
  if (!failure) return exitOf(run, "The app");
  const remedy = "Correct that probe or hook in the app's pod patches, or give it more time.";
  return { status: "exited", code: "check_failed", reason: `Kubernetes ended the app (${failure}).`, remedy };
}

function exitOf(run: V1ContainerStateTerminated, subject: string): Exit {
  const { exitCode, reason = "" } = run;
  return { status: "exited", reason: endInWords(subject, run), remedy: remedies[reason], exitCode };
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
