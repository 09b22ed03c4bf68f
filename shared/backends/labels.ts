import { z } from "zod";
import type { ContainerRef } from "../model/container.ts";
import type { ContainerSpec } from "./backend.ts";

export type Labels = Record<string, string>;

export const labelKeys = {
  deployment: "berth.deployment",
  instance: "berth.instance",
  ports: "berth.ports",
  hostPorts: "berth.host-ports",
  proxiedApp: "openanalytics.eu/sp-proxied-app",
  proxyId: "openanalytics.eu/sp-proxy-id",
  portMappings: "openanalytics.eu/sp-port-mappings",
} as const;

export function ownerLabels(deploymentId: string, id: string): Labels {
  return { [labelKeys.deployment]: deploymentId, [labelKeys.instance]: id };
}

/** The engine's filter for a deployment's containers, or for those of one instance. */
export function ownerFilter(deploymentId: string, id?: string): { label: string[] } {
  const instance = id === undefined ? [] : [`${labelKeys.instance}=${id}`];
  return { label: [`${labelKeys.deployment}=${deploymentId}`, ...instance] };
}

/** The name in the labels of an instance that has none, as when a script started it. */
export const standInName = (id: string): string => `api-${id.slice(0, 8)}`;

/** On Docker and Swarm, ShinyProxy takes over no container that lacks one of these. */
function requiredForRecovery({ id, runtime }: ContainerSpec): Labels {
  if (!runtime.labels[labelKeys.proxiedApp]) return {};
  return { "openanalytics.eu/sp-app-instance": standInName(id), "openanalytics.eu/sp-user-timezone": "" };
}

/** Berth's own come last, so an app's `labels` cannot pass a container off as another. */
export function containerLabels(spec: ContainerSpec, deploymentId: string): Labels {
  return {
    ...spec.app.labels,
    ...requiredForRecovery(spec),
    ...spec.runtime.annotations,
    ...spec.runtime.labels,
    ...ownerLabels(deploymentId, spec.id),
    [labelKeys.ports]: JSON.stringify(spec.ports),
  };
}

/** The instance that a container belongs to, whether Berth or ShinyProxy started it. */
export function instanceOf(labels: Labels | undefined): string | undefined {
  return labels?.[labelKeys.instance] ?? labels?.[labelKeys.proxyId];
}

/** Does not ask for this deployment's label: labels cannot be changed, so an adopted container lacks it. */
export function belongsTo(labels: Labels | undefined, { id }: ContainerRef): boolean {
  return instanceOf(labels) === id;
}

const portList = z.array(z.object({ name: z.string(), port: z.number() }));

export function portsOf(labels: Labels | undefined): Array<{ name: string; port: number }> {
  try {
    return portList.parse(JSON.parse(labels?.[labelKeys.ports] ?? labels?.[labelKeys.portMappings] ?? "[]"));
  } catch {
    return [];
  }
}
