import type { ContainerCreateOptions, HostConfig } from "dockerode";
import type { App, Config } from "../../config/index.ts";
import type { BackendOptions, ContainerSpec } from "../backend.ts";
import { containerLabels, labelKeys } from "../labels.ts";
import { bytes, cores, imageOf } from "../settings.ts";
import { type Folder, foldersOf, volumesOf } from "../volumes.ts";

export interface DockerRequest {
  name: string;
  folders: Folder[];
  create: ContainerCreateOptions;
  /** Connected between the creation and the start. */
  networks: string[];
}

const cpuPeriod = 100_000;

export const envList = ({ env }: ContainerSpec): string[] =>
  Object.entries(env).map(([name, value]) => `${name}=${value}`);

/** The container's ports that need one on the host. */
export function portsToPublish(spec: ContainerSpec, config: Config): number[] {
  const direct = config.docker.internalNetworking || spec.app.containerNetwork === "host";
  return direct ? [] : spec.ports.map(({ port }) => port);
}

function limits(app: App): HostConfig {
  const quota = Math.round(cores("container-cpu-limit", app.containerCpuLimit) * cpuPeriod);
  return {
    Memory: bytes("container-memory-limit", app.containerMemoryLimit) || undefined,
    MemoryReservation: bytes("container-memory-request", app.containerMemoryRequest) || undefined,
    ...(quota > 0 && { CpuPeriod: cpuPeriod, CpuQuota: quota }),
  };
}

function deviceRequests(app: App): HostConfig["DeviceRequests"] {
  return app.dockerDeviceRequests.map(({ driver, count, deviceIds, capabilities, options }) => ({
    Driver: driver,
    Count: count,
    DeviceIDs: deviceIds,
    Capabilities: capabilities,
    Options: options,
  }));
}

function logConfig({ id }: ContainerSpec, config: Config): HostConfig["LogConfig"] {
  if (!config.docker.lokiUrl) return undefined;
  const labels = `sp_realm_id=${config.realmId ?? "null"},namespace=default,sp_proxy_id=${id}`;
  return {
    Type: "loki",
    Config: { "loki-url": config.docker.lokiUrl, mode: "non-blocking", "loki-external-labels": labels },
  };
}

/** `hostPorts` has the host's port for each of `portsToPublish`. */
export function dockerRequest(
  spec: ContainerSpec,
  { config, deploymentId }: BackendOptions,
  hostPorts: Map<number, number>,
): DockerRequest {
  const { app } = spec;
  const volumes = volumesOf(app);
  const network = app.containerNetwork;
  const bindings = [...hostPorts].map(
    ([port, hostPort]) =>
      [`${port}/tcp`, [{ HostIp: config.docker.targetBindIp, HostPort: String(hostPort) }]] as const,
  );
  return {
    name: app.resourceName || `sp-container-${spec.id}-0`,
    folders: foldersOf(app, volumes),
    networks: [...new Set(app.containerNetworkConnections)].filter((name) => name && name !== network),
    create: {
      Image: imageOf(app),
      Cmd: app.containerCmd.length > 0 ? app.containerCmd : undefined,
      WorkingDir: app.containerWorkingDir,
      Env: envList(spec),
      User: app.dockerUser,
      // The engine lists no ports for a container that has exited, and its address may still be in use.
      Labels: { ...containerLabels(spec, deploymentId), [labelKeys.hostPorts]: [...hostPorts.values()].join(",") },
      StopTimeout: app.containerStopTimeout === undefined ? undefined : Math.ceil(app.containerStopTimeout / 1000),
      ExposedPorts: Object.fromEntries(bindings.map(([port]) => [port, {}])),
      HostConfig: {
        ...limits(app),
        PortBindings: Object.fromEntries(bindings),
        NetworkMode: network,
        Binds: volumes.map(({ source, target, options }) =>
          [source, target, options.join(",")].filter(Boolean).join(":"),
        ),
        Dns: app.containerDns,
        Privileged: (config.docker.privileged && !app.published) || app.containerPrivileged,
        IpcMode: app.dockerIpc,
        Runtime: app.dockerRuntime,
        GroupAdd: app.dockerGroupAdd.filter(Boolean),
        DeviceRequests: deviceRequests(app),
        LogConfig: logConfig(spec, config),
      },
    },
  };
}
