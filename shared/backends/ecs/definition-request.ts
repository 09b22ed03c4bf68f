import type {
  ContainerDefinition,
  CPUArchitecture,
  Volume as EcsVolume,
  LinuxParameters,
  LogConfiguration,
  OSFamily,
  RegisterTaskDefinitionRequest,
} from "@aws-sdk/client-ecs";
import { digest } from "../../base/digest.ts";
import { SECOND } from "../../base/time.ts";
import { imageToPull } from "../../config/fargate/images.ts";
import { fargateSize } from "../../config/fargate/size.ts";
import {
  declaredVolumes,
  type Mount,
  mountOf,
  taskRoleFor,
  usesTaskRole,
  type Volume,
} from "../../config/fargate/volumes.ts";
import type { App } from "../../config/index.ts";
import type { ContainerSpec } from "../backend.ts";
import { defaultStopTimeoutMs } from "../waiting.ts";
import { FAMILY_PREFIX, tagKeys } from "./constants.ts";
import type { TaskLocation } from "./context.ts";

export const CONTAINER_NAME = "app";
/** Fargate gives this much without being asked, and refuses to be asked for it. */
const INCLUDED_DISK_GIB = 20;

export type DefinitionRequest = RegisterTaskDefinitionRequest & { family: string };

export function mountsOf(app: App, { settings }: TaskLocation): Mount[] {
  const declared = declaredVolumes(app);
  return app.containerVolumes.filter(Boolean).map((text) => mountOf(text, app, declared, settings));
}

/** In memory, because Fargate's scratch volumes belong to root and no other user can write to them. */
function writableTmp(app: App, mounts: Mount[]): LinuxParameters | undefined {
  if (app.ecsReadonlyRootFilesystem !== true || mounts.some(({ target }) => /^\/tmp\/?$/.test(target)))
    return undefined;
  const size = Math.floor(Number(fargateSize(app).memory) / 2);
  // R and Python load what they compile there.
  return { tmpfs: [{ containerPath: "/tmp", size, mountOptions: ["rw", "exec", "nosuid", "nodev", "mode=1777"] }] };
}

export function volumesOf(mounts: Mount[]): Volume[] {
  return [...new Map(mounts.map(({ volume }) => [volume.name, volume])).values()];
}

export function taskRoleOf(app: App, site: TaskLocation): string | undefined {
  return taskRoleFor(app, volumesOf(mountsOf(app, site)), site.settings);
}

/**
 * Holds only what RunTask cannot override, so that all users of an app share one definition unless their mounts
 * differ. `accessPointIds` is by volume name.
 */
export function definitionRequest(
  spec: ContainerSpec,
  site: TaskLocation,
  accessPointIds: Record<string, string>,
): DefinitionRequest {
  const { app } = spec;
  const mounts = mountsOf(app, site);
  const volumes = volumesOf(mounts);
  const disk = Number(app.ecsEphemeralStorageSize);
  const content: Omit<DefinitionRequest, "family"> = {
    requiresCompatibilities: ["FARGATE"],
    networkMode: "awsvpc",
    ...fargateSize(app),
    ephemeralStorage: disk > INCLUDED_DISK_GIB ? { sizeInGiB: disk } : undefined,
    runtimePlatform: {
      cpuArchitecture: (app.ecsCpuArchitecture?.toUpperCase() || "X86_64") as CPUArchitecture,
      operatingSystemFamily: (app.ecsOperationSystemFamily?.toUpperCase() || "LINUX") as OSFamily,
    },
    executionRoleArn: app.ecsExecutionRole || site.settings.executionRole || undefined,
    // EFS looks for the role in the definition. Otherwise it is an override.
    taskRoleArn: volumes.some(usesTaskRole) ? taskRoleOf(app, site) : undefined,
    volumes: volumes.map((volume) => ecsVolume(volume, accessPointIds[volume.name])),
    containerDefinitions: [containerDefinition(spec, site, mounts)],
    tags: [{ key: tagKeys.deployment, value: site.deploymentId }],
  };
  const name = app.id.replace(/[^\w-]/g, "_").slice(0, 100);
  return { family: `${FAMILY_PREFIX}${name}-${digest(JSON.stringify(content)).slice(0, 32)}`, ...content };
}

function containerDefinition({ app, ports }: ContainerSpec, site: TaskLocation, mounts: Mount[]): ContainerDefinition {
  const credentialsParameter = app.ecsRepositoryCredentialsParameter;
  return {
    name: CONTAINER_NAME,
    image: imageToPull(app, site.settings.imageMirrors),
    essential: true,
    user: app.dockerUser || undefined,
    workingDirectory: app.containerWorkingDir,
    portMappings: [...new Set(ports.map(({ port }) => port))].map((containerPort) => ({ containerPort })),
    mountPoints: mounts.map(({ volume, target, readOnly }) => ({
      sourceVolume: volume.name,
      containerPath: target,
      readOnly,
    })),
    readonlyRootFilesystem: app.ecsReadonlyRootFilesystem === true || undefined,
    linuxParameters: writableTmp(app, mounts),
    secrets: app.ecsManagedSecrets.map(({ name, valueFrom }) => ({ name, valueFrom })),
    repositoryCredentials: credentialsParameter?.trim() ? { credentialsParameter } : undefined,
    stopTimeout: Math.min(Math.max(Math.ceil((app.containerStopTimeout ?? defaultStopTimeoutMs) / SECOND), 2), 120),
    logConfiguration: logConfiguration(app, site),
  };
}

function ecsVolume(volume: Volume, madeAccessPointId: string | undefined): EcsVolume {
  const { name, efs, directory } = volume;
  if (!efs && !directory) return { name };
  const accessPointId = madeAccessPointId ?? (efs?.accessPointId || undefined);
  const iam = usesTaskRole(volume);
  // ECS refuses an access point or IAM without encryption.
  const encrypted = iam || accessPointId !== undefined || efs?.transitEncryption === true;
  return {
    name,
    efsVolumeConfiguration: {
      fileSystemId: (directory ?? efs)?.fileSystemId,
      rootDirectory: efs?.rootDirectory || undefined,
      transitEncryption: encrypted ? "ENABLED" : "DISABLED",
      transitEncryptionPort: Number(efs?.transitEncryptionPort) || undefined,
      authorizationConfig: { accessPointId, iam: iam ? "ENABLED" : "DISABLED" },
    },
  };
}

function logConfiguration(app: App, { settings }: TaskLocation): LogConfiguration | undefined {
  if (!settings.logGroup && !settings.enableCloudWatch) return undefined;
  const name = app.id.replace(/[^\w.#-]/g, "");
  const options: Record<string, string> = settings.logGroup
    ? {
        "awslogs-group": settings.logGroup,
        "awslogs-region": settings.region ?? "",
        "awslogs-stream-prefix": name || "_",
      }
    : {
        "awslogs-group": `${settings.cloudWatchGroupPrefix}sp-${name}`,
        "awslogs-region": settings.cloudWatchRegion ?? settings.region ?? "",
        "awslogs-stream-prefix": settings.cloudWatchStreamPrefix,
        "awslogs-create-group": "true",
      };
  return { logDriver: "awslogs", options };
}
