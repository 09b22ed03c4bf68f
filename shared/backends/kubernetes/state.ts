import type { V1ContainerStatus, V1Pod, V1Service } from "@kubernetes/client-node";
import type { Config } from "../../config/index.ts";
import type { ContainerState } from "../backend.ts";
import { portsOf } from "../labels.ts";
import { CONTAINER_NAME } from "./pod.ts";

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

type Unready = Extract<ContainerState, { status: "pending" | "exited" }>;

export function appContainerName({ spec }: V1Pod): string {
  return (spec?.containers.find(({ name }) => name === CONTAINER_NAME) ?? spec?.containers[0])?.name ?? CONTAINER_NAME;
}

/** Why the pod does not serve, or undefined if it does. `warning` is the text of its latest warning event. */
export function unreadyStateOf(pod: V1Pod, warning?: string): Unready | undefined {
  const { phase, reason = "", message, conditions = [], ...status } = pod.status ?? {};
  const [preparing = [], serving = []] = [status.initContainerStatuses, status.containerStatuses];
  const app = serving.find(({ name }) => name === appContainerName(pod));
  if (phase === "Failed" && reason) {
    return { status: "exited", reason: `Kubernetes ended the pod (${reason}: ${message}).`, remedy: remedies[reason] };
  }
  const failedInit = phase === "Failed" ? preparing.find(({ state }) => state?.terminated?.exitCode) : undefined;
  if (failedInit) return exitOf(failedInit, `The init container ${failedInit.name}`);
  if (app?.state?.terminated) return exitOf(app, "The app");
  if (pod.metadata?.deletionTimestamp || phase === "Failed") return { status: "exited", reason: "The pod was ended." };
  if (conditions.some(({ type, status }) => type === "Ready" && status === "True")) return undefined;

  const unscheduled = conditions.find(({ type, status }) => type === "PodScheduled" && status === "False");
  if (unscheduled) {
    // A cluster may add a node, so this is no failure yet.
    return { status: "pending", phase: "provisioning", detail: `No node can take the pod: ${unscheduled.message}` };
  }
  return waitingOf([...preparing, ...serving], warning);
}

function exitOf({ state }: V1ContainerStatus, subject: string): Unready {
  const { exitCode, reason = "", message } = state?.terminated ?? {};
  const texts: Record<string, string> = { OOMKilled: "ran out of memory", StartError: `could not be run (${message})` };
  const text = texts[reason] ?? `exited with code ${exitCode}`;
  return { status: "exited", reason: `${subject} ${text}.`, remedy: remedies[reason], exitCode };
}

function waitingOf(containers: V1ContainerStatus[], warning: string | undefined): Unready {
  const waits = containers.flatMap(({ state }) => state?.waiting ?? []);
  const { reason = "", message } = waits.find((wait) => wait.message) ?? waits[0] ?? {};
  const detail = [...new Set([message, warning].filter(Boolean))].join(": ") || undefined;
  const isPull = reason === "ErrImagePull" || reason === "ImagePullBackOff";
  if (remedies[reason] || (isPull && FINAL_PULL_FAILURE.test(detail ?? ""))) {
    return {
      status: "exited",
      code: reason === "InvalidImageName" ? "image_invalid" : "image_not_found",
      reason: `The image cannot be pulled (${detail}).`,
      remedy: remedies[reason] ?? PULL_REMEDY,
    };
  }
  return { status: "pending", phase: isPull || reason === "ContainerCreating" ? "pulling" : "provisioning", detail };
}

/** With a service, through the pod's node. Undefined while an address or a port is not assigned. */
export function originsOf(
  pod: V1Pod,
  service: V1Service | undefined,
  config: Config,
): Record<string, string> | undefined {
  const { internalNetworking, containerProtocol, clusterDomain } = config.kubernetes;
  const { hostname, subdomain } = pod.spec ?? {};
  const name = hostname && subdomain && `${hostname}.${subdomain}.${pod.metadata?.namespace}.svc.${clusterDomain}`;
  const address = internalNetworking ? name || pod.status?.podIP : pod.status?.hostIP;
  const host = address?.includes(":") ? `[${address}]` : address;
  const mappings = portsOf(pod.metadata?.annotations).map(({ name, port }) => ({
    name,
    port: internalNetworking ? port : service?.spec?.ports?.find((exposed) => exposed.port === port)?.nodePort,
  }));
  if (!host || mappings.some(({ port }) => !port)) return undefined;
  return Object.fromEntries(mappings.map(({ name, port }) => [name, `${containerProtocol}://${host}:${port}`]));
}
