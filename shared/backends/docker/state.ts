import type { ContainerInspectInfo, ContainerStats } from "dockerode";
import type { Config } from "../../config/index.ts";
import type { ContainerState, Usage } from "../backend.ts";
import { portsOf } from "../labels.ts";
import { internalHost, origin, publishedOrigin } from "./addresses.ts";
import { diagnose } from "./failures.ts";

function originOf(info: ContainerInspectInfo, port: number, settings: Config["docker"]): string | undefined {
  if (info.HostConfig.NetworkMode === "host") return publishedOrigin(settings, port);
  const hostPort = info.NetworkSettings.Ports?.[`${port}/tcp`]?.[0]?.HostPort;
  if (hostPort && !settings.internalNetworking) return publishedOrigin(settings, hostPort);
  const networks = Object.entries(info.NetworkSettings.Networks ?? {});
  const host = internalHost(
    info.Id,
    networks.map(([network, { IPAddress }]) => ({ network, address: IPAddress })),
  );
  return host && origin(settings.containerProtocol ?? "http", host, port);
}

/** The state of a running container. One that cannot be reached is of no more use than one that has exited. */
export function runningAt(
  ports: Array<{ name: string; port: number }>,
  locate: (port: number) => string | undefined,
): ContainerState {
  const origins = ports.map(({ name, port }) => [name, locate(port)]);
  if (origins.every(([, found]) => found)) return { status: "running", origins: Object.fromEntries(origins) };
  return {
    status: "exited",
    reason: "The container has no address that Berth can reach.",
    remedy: "Set container-network to a network that Berth is on, or turn internal-networking off.",
  };
}

function exitOf({ ExitCode: exitCode, OOMKilled, Error: reason }: ContainerInspectInfo["State"]): ContainerState {
  if (OOMKilled) {
    return {
      status: "exited",
      exitCode,
      reason: "The container ran out of memory.",
      remedy: "Raise container-memory-limit.",
    };
  }
  if (reason) return { status: "exited", exitCode, reason, remedy: diagnose(reason).remedy };
  return { status: "exited", exitCode, reason: `The container exited with code ${exitCode}.` };
}

export function containerState(info: ContainerInspectInfo, settings: Config["docker"]): ContainerState {
  if (info.State.Status === "created" && !info.State.Error) return { status: "pending", phase: "provisioning" };
  if (!info.State.Running) return exitOf(info.State);
  const state = runningAt(portsOf(info.Config.Labels), (port) => originOf(info, port, settings));
  return state.status === "running" ? { ...state, imageId: info.Image } : state;
}

/** Counts as `docker stats` does, without the file cache that the kernel can take back. */
export function usageOf({
  cpu_stats: now,
  precpu_stats: before,
  memory_stats: memory,
}: ContainerStats): Usage | undefined {
  if (memory?.usage === undefined) return undefined;
  const elapsed = now.system_cpu_usage - before.system_cpu_usage;
  const spent = now.cpu_usage.total_usage - before.cpu_usage.total_usage;
  const cache = memory.stats?.total_inactive_file ?? memory.stats?.inactive_file ?? 0;
  return {
    cpuCores: elapsed > 0 ? (spent / elapsed) * now.online_cpus : 0,
    memoryBytes: Math.max(0, memory.usage - cache),
  };
}
