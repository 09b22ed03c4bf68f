// What the cluster reports about a pod, besides its state.
import type { CoreV1Event, PodMetric, V1Pod } from "@kubernetes/client-node";
import type { Usage } from "../backend.ts";
import { type Api, corePath, ignoreStatus } from "./api.ts";
import { appContainerName } from "./state.ts";

const scales: Record<string, number> = {
  n: 1e-9,
  u: 1e-6,
  m: 1e-3,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  Ki: 2 ** 10,
  Mi: 2 ** 20,
  Gi: 2 ** 30,
};

export const podPath = ({ metadata }: V1Pod): string =>
  corePath(metadata?.namespace ?? "", "pods", metadata?.name ?? "");

/** The latest last. Empty if they cannot be read. */
async function eventsOf(api: Api, { metadata }: V1Pod, filter: string): Promise<CoreV1Event[]> {
  const query = { fieldSelector: `involvedObject.uid=${metadata?.uid},${filter}` };
  const events = await api.list<CoreV1Event>(corePath(metadata?.namespace ?? "", "events"), query).catch(() => []);
  const timeOf = (event: CoreV1Event): string => String(event.lastTimestamp ?? event.eventTime);
  return events.sort((one, other) => timeOf(one).localeCompare(timeOf(other)));
}

/** A volume that will not mount, for one, shows only here. */
export async function latestWarning(api: Api, pod: V1Pod): Promise<string | undefined> {
  const warnings = await eventsOf(api, pod, "type=Warning");
  return warnings.findLast(({ message }) => !/^Error: (ErrImagePull|ImagePullBackOff)$/.test(message ?? ""))?.message;
}

/** The failed probe or hook for which the kubelet ended the app. Its container's status has only the exit code. */
export async function failedCheckOf(api: Api, pod: V1Pod): Promise<string | undefined> {
  if (pod.metadata?.deletionTimestamp) return undefined;
  const events = await eventsOf(api, pod, `involvedObject.fieldPath=spec.containers{${appContainerName(pod)}}`);
  if (!events.some(({ reason }) => reason === "Killing")) return undefined;
  return events.findLast(({ message = "" }) => /^(Startup probe|Liveness probe|PostStartHook) failed/.test(message))
    ?.message;
}

/** Undefined without a metrics server, and before its first sample. */
export async function usageOf(api: Api, pod: V1Pod): Promise<Usage | undefined> {
  const path = podPath(pod).replace("/api/v1", "/apis/metrics.k8s.io/v1beta1");
  const metrics = await api.send<PodMetric>("GET", path).catch(ignoreStatus(403, 404, 503));
  if (!metrics) return undefined;
  const total = (kind: "cpu" | "memory"): number =>
    metrics.containers.reduce((sum, { usage }) => sum + amountOf(usage[kind]), 0);
  return { cpuCores: total("cpu"), memoryBytes: total("memory") };
}

function amountOf(quantity: string): number {
  return Number.parseFloat(quantity) * (scales[quantity.replace(/^[\d.]+/, "")] ?? 1);
}
