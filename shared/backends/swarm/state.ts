import type { Config } from "../../config/index.ts";
import type { ContainerState } from "../backend.ts";
import { internalHost, origin, publishedOrigin } from "../docker/addresses.ts";
import { diagnose } from "../docker/failures.ts";
import { runningAt } from "../docker/state.ts";
import { type Labels, portsOf } from "../labels.ts";

interface PublishedPort {
  TargetPort: number;
  PublishedPort?: number;
}

/** The fields of the engine's replies that Berth reads. */
export interface Service {
  ID: string;
  CreatedAt: string;
  Spec: {
    Name: string;
    EndpointSpec?: { Ports?: PublishedPort[] };
    TaskTemplate: { ContainerSpec?: { Image: string; Labels?: Labels; StopGracePeriod?: number } };
  };
  Endpoint?: { Ports?: PublishedPort[] };
}

export interface Task {
  ID: string;
  ServiceID: string;
  NodeID?: string;
  CreatedAt: string;
  DesiredState: string;
  Status: {
    State: string;
    Err?: string;
    ContainerStatus?: { ContainerID?: string; ExitCode?: number };
    PortStatus?: { Ports?: PublishedPort[] };
  };
  NetworksAttachments?: Array<{ Network: { Spec: { Name: string; Ingress?: boolean } }; Addresses?: string[] }>;
}

const endStates = ["complete", "failed", "shutdown", "rejected", "orphaned", "remove"];

export const hasEnded = (task: Task | undefined): boolean => endStates.includes(task?.Status.State ?? "");

/** A task whose node is down goes on saying that it runs. */
export const isLost = (task: Task | undefined): boolean =>
  hasEnded(task) || endStates.includes(task?.DesiredState ?? "");

export const labelsOf = (service: Service | undefined): Labels =>
  service?.Spec.TaskTemplate.ContainerSpec?.Labels ?? {};

/** Those that it has, and those that it has asked for. */
export const publishedPorts = ({ Endpoint, Spec }: Service): number[] =>
  [...(Endpoint?.Ports ?? []), ...(Spec.EndpointSpec?.Ports ?? [])].flatMap((port) => port.PublishedPort || []);

/** To the nanosecond, and in text order: the engine leaves out trailing zeros. */
const creationOf = ({ CreatedAt }: Service): string =>
  CreatedAt.replace(/(?:\.(\d+))?Z$/, (_, fraction = "") => fraction.padEnd(9, "0"));

/** Swarm accepts two services that ask for one port at the same moment, and then never starts the later one. */
export function lostPortRace(service: Service, all: Service[]): boolean {
  const own = publishedPorts(service);
  return all.some(
    (other) => creationOf(other) < creationOf(service) && publishedPorts(other).some((port) => own.includes(port)),
  );
}

function exitOf({ State, Err, ContainerStatus }: Task["Status"]): ContainerState {
  const exitCode = ContainerStatus?.ContainerID && State !== "rejected" ? (ContainerStatus.ExitCode ?? 0) : undefined;
  if (Err && !Err.includes("non-zero exit")) {
    return {
      status: "exited",
      exitCode,
      reason: `Swarm could not run the task: ${Err}.`,
      ...diagnose(Err),
    };
  }
  const reason = exitCode === undefined ? `The task is ${State}.` : `The container exited with code ${exitCode}.`;
  return { status: "exited", exitCode, reason };
}

function directHost(task: Task): string | undefined {
  const attachments = (task.NetworksAttachments ?? [])
    .filter(({ Network }) => !Network.Spec.Ingress)
    .map(({ Network, Addresses }) => ({ network: Network.Spec.Name, address: Addresses?.[0]?.split("/")[0] ?? "" }));
  return internalHost(task.Status.ContainerStatus?.ContainerID ?? "", attachments);
}

/** `nodeAddress` is needed when the task's ports are published on its node alone. */
export function serviceState(
  service: Service,
  task: Task | undefined,
  settings: Config["docker"],
  nodeAddress?: string,
): ContainerState {
  if (task && hasEnded(task)) return exitOf(task.Status);
  if (isLost(task)) return { status: "exited", reason: "Swarm gave up the task: its node is down or being drained." };
  if (task?.Status.State !== "running") {
    const phase = task?.Status.State === "preparing" ? "pulling" : "provisioning";
    // A task that no node can take stays pending, and says why.
    return { status: "pending", phase, detail: task?.Status.Err };
  }
  const scheme = settings.containerProtocol ?? "http";
  const originOf = (port: number): string | undefined => {
    const among = (ports?: PublishedPort[]): number | undefined =>
      ports?.find(({ TargetPort }) => TargetPort === port)?.PublishedPort;
    const onNode = among(task.Status.PortStatus?.Ports);
    if (onNode) return nodeAddress ? origin(scheme, nodeAddress, onNode) : publishedOrigin(settings, onNode);
    const onMesh = among(service.Endpoint?.Ports);
    if (onMesh) return publishedOrigin(settings, onMesh);
    const host = directHost(task);
    return host && origin(scheme, host, port);
  };
  return runningAt(portsOf(labelsOf(service)), originOf);
}
