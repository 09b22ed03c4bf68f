import type { App } from "../../config/index.ts";
import type { BackendOptions, ContainerSpec } from "../backend.ts";
import { envList } from "../docker/request.ts";
import { containerLabels, ownerLabels } from "../labels.ts";
import { bytes, cores, imageOf, invalidSetting } from "../settings.ts";
import { type Folder, foldersOf, volumesOf } from "../volumes.ts";
import { defaultStopTimeoutMs } from "../waiting.ts";

export interface SwarmRequest {
  folders: Folder[];
  service: { Name: string } & Record<string, unknown>;
}

/** What only the engine can tell. */
export interface EngineAllocation {
  /** The published port for each of the container's. Zero lets the node choose. */
  hostPorts: Map<number, number>;
  secretIds: Map<string, string>;
}

/** Swarm runs environment values and mounts through Go templates, and a user's name must stay text. */
const literal = (text: string): string => text.replaceAll("{{", '{{"{{"}}');

function secrets(app: App, ids: EngineAllocation["secretIds"]): unknown[] {
  return app.dockerSwarmSecrets.map(({ name, target, uid, gid, mode }) => {
    if (!/^[0-7]{1,5}$/.test(mode))
      throw invalidSetting("docker-swarm-secrets.mode", mode, 'Give octal text, as in "440".');
    return {
      SecretName: name,
      SecretID: ids.get(name),
      File: { Name: target || name, UID: uid, GID: gid, Mode: Number.parseInt(mode, 8) },
    };
  });
}

function resources(app: App): unknown {
  return {
    Reservations: {
      NanoCPUs: Math.round(cores("container-cpu-request", app.containerCpuRequest) * 1e9),
      MemoryBytes: bytes("container-memory-request", app.containerMemoryRequest),
    },
    Limits: {
      NanoCPUs: Math.round(cores("container-cpu-limit", app.containerCpuLimit) * 1e9),
      MemoryBytes: bytes("container-memory-limit", app.containerMemoryLimit),
    },
  };
}

export function swarmRequest(
  spec: ContainerSpec,
  { config, deploymentId }: BackendOptions,
  allotment: EngineAllocation,
): SwarmRequest {
  const { app } = spec;
  const volumes = volumesOf(app);
  const networks = new Set([...app.containerNetworkConnections, app.containerNetwork].filter(Boolean));
  const container = {
    Image: imageOf(app),
    Command: app.containerCmd.length > 0 ? app.containerCmd : undefined,
    Dir: app.containerWorkingDir,
    Env: envList(spec).map(literal),
    Labels: containerLabels(spec, deploymentId),
    User: app.dockerUser,
    Groups: app.dockerGroupAdd,
    DNSConfig: { Nameservers: app.containerDns },
    StopGracePeriod: (app.containerStopTimeout ?? defaultStopTimeoutMs) * 1e6,
    Secrets: secrets(app, allotment.secretIds),
    Mounts: volumes.map(({ source, target, options, isFolder }) => ({
      Type: isFolder ? "bind" : "volume",
      Source: literal(source),
      Target: literal(target),
      ReadOnly: options.includes("ro"),
    })),
  };
  const ports = [...allotment.hostPorts].map(([TargetPort, PublishedPort]) => ({
    Protocol: "tcp",
    PublishMode: config.docker.publishMode,
    TargetPort,
    PublishedPort,
  }));
  return {
    folders: foldersOf(app, volumes),
    service: {
      Name: app.resourceName || `sp-service-${spec.id}-0`,
      Labels: ownerLabels(deploymentId, spec.id),
      TaskTemplate: {
        ContainerSpec: container,
        Resources: resources(app),
        RestartPolicy: { Condition: "none" },
        Networks: [...networks].map((Target) => ({ Target })),
      },
      EndpointSpec: { Ports: ports },
    },
  };
}
