// What the cluster reports about a pod, besides its state.
import type { CoreV1Event, PodMetric, V1Pod } from "@kubernetes/client-node";
import type { Usage } from "../backend.ts";
import { type Api, corePath, ignoreStatus } from "./api.ts";
import { timeOf } from "./containers.ts";
import { amountOf } from "./quantities.ts";

export const podPath = ({ metadata }: V1Pod): string =>
  corePath(metadata?.namespace ?? "", "pods", metadata?.name ?? "");

/** The latest last. Empty if they cannot be read. */
export async function eventsOf(api: Api, { metadata }: V1Pod): Promise<CoreV1Event[]> {
  const query = { fieldSelector: `involvedObject.uid=${metadata?.uid}` };
  const events = await api.list<CoreV1Event>(corePath(metadata?.namespace ?? "", "events"), query).catch(() => []);
  const lastSeen = (event: CoreV1Event): number => timeOf(event.lastTimestamp ?? event.eventTime);
  return events.sort((one, other) => lastSeen(one) - lastSeen(other));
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
