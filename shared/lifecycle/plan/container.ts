import { checkParameters } from "../../access/parameters.ts";
import { decide, type Viewer } from "../../access/rules.ts";
import type { ContainerSpec } from "../../backends/backend.ts";
import { BerthError } from "../../base/errors.ts";
import type { Logger } from "../../base/log/logger.ts";
import type { Sealer } from "../../base/sealer.ts";
import type { AppCatalog } from "../../catalog/catalog.ts";
import { FargateConfigError } from "../../config/fargate/error.ts";
import { fargateSize } from "../../config/fargate/size.ts";
import type { AccessControl, App, Config } from "../../config/index.ts";
import type { PortMapping, TaskSize } from "../../model/container.ts";
import { FREE_DISK_GB } from "../../model/container.ts";
import type { Instance, Resolved } from "../../model/instance.ts";
import { factsOf, runtimeLabels } from "../../model/runtime-values.ts";
import { createRoots } from "../../spel/index.ts";
import { ownerOf } from "../core/lookup.ts";
import { environmentOf } from "./environment.ts";
import { resolvePass } from "./resolve.ts";

/** The app and the server's settings that an instance is launched from. */
export interface Pinned {
  app: App;
  config: Config;
}

interface Plan {
  spec: ContainerSpec;
  resolved: Resolved;
}

/** Works out an instance's container. Of the record it trusts only who asked for what: the rest is the configuration's. */
export async function planLaunch(instance: Instance, pinned: Pinned, sealer: Sealer, log: Logger): Promise<Plan> {
  const { config } = pinned;
  const isShared = instance.kind === "pool-container";
  const configured = isShared ? withoutUsersKeys(pinned.app) : pinned.app;
  const owner = ownerOf(instance, sealer);
  const user = isShared ? undefined : owner;
  const viewer = { config, user: owner, serverName: instance.serverName, log };
  const parameters = checkParameters(configured, instance.parameters?.chosen, viewer)?.values;
  const app = withAuthorizedOnly(configured, viewer);

  const first = resolvePass(app, 1, createRoots({ user, app, instance: factsOf(instance, { parameters }) }));
  const resolved: Resolved = {
    image: first.containerImage,
    ports: portsOf(first),
    ...limitsOf(first, config),
  };
  const planned = { ...instance, resolved };
  const roots = createRoots({ user, app, resolvedApp: first, instance: factsOf(planned, { parameters }) });
  const second = resolvePass(first, 2, roots);
  const secrets = { headers: second.httpHeaders, parameters };

  return {
    spec: {
      id: instance.id,
      attempt: instance.attempt,
      app: second,
      unresolvedApp: configured,
      ...(await environmentOf(planned, second, owner, config, sealer, log)),
      runtime: runtimeLabels(planned, secrets),
      ports: resolved.ports,
    },
    resolved: {
      ...resolved,
      task: taskSizeOf(second, config),
      secrets: sealer.seal(secrets),
    },
  };
}

export async function pinnedBy(apps: AppCatalog, instance: Instance, config: Config): Promise<Pinned> {
  const { appId, revision, published } = instance;
  const app = await (published ? apps.pinnedBy(instance) : apps.at(appId, revision));
  const what = published
    ? `Version ${published.version} of "${appId}" is no longer published`
    : `The app "${appId}" is no longer configured`;
  if (!app) throw new BerthError({ code: "config_changed", message: `${what}.` });
  return { app, config };
}

/** Of an app whose first pass is done. An expression that gave nothing leaves the server's default. */
export function limitsOf(app: App, config: Config): Pick<Resolved, "heartbeatTimeoutMs" | "maxLifetimeMinutes"> {
  return {
    heartbeatTimeoutMs: Number(app.heartbeatTimeout ?? config.heartbeatTimeout),
    maxLifetimeMinutes: Number(app.maxLifetime ?? config.defaultProxyMaxLifetime),
  };
}

/** In a pre-started container, these are worked out for each user who takes a seat. */
function withoutUsersKeys(app: App): App {
  return { ...app, parameters: undefined, httpHeaders: {}, heartbeatTimeout: -1, maxLifetime: -1 };
}

/** Before anything is evaluated, so that an entry meant for others cannot fail this user's start. */
function withAuthorizedOnly(app: App, viewer: Viewer): App {
  const permitted = <T extends { accessControl: AccessControl }>(entries: T[]): T[] =>
    entries.filter(({ accessControl }) => decide(accessControl, app, viewer).allowed);
  return {
    ...app,
    kubernetesAuthorizedPodPatches: permitted(app.kubernetesAuthorizedPodPatches),
    kubernetesAuthorizedAdditionalManifests: permitted(app.kubernetesAuthorizedAdditionalManifests),
    kubernetesAuthorizedAdditionalPersistentManifests: permitted(app.kubernetesAuthorizedAdditionalPersistentManifests),
  };
}

function portsOf({ additionalPortMappings, port, targetPath }: App): PortMapping[] {
  return [...additionalPortMappings, { name: "default", port, targetPath }].map((mapping) => ({
    name: mapping.name,
    port: mapping.port,
    targetPath: `/${mapping.targetPath}`.replace(/\/+/g, "/").replace(/\/$/, ""),
  }));
}

/** Of an app whose expressions are resolved. None on other back ends, and for a size that Fargate will refuse. */
export function taskSizeOf(app: App, { containerBackend }: Config): TaskSize | undefined {
  if (containerBackend !== "ecs" || app.serviceUrl) return undefined;
  try {
    const { cpu, memory } = fargateSize(app);
    return {
      cores: Number(cpu) / 1024,
      memoryGb: Number(memory) / 1024,
      diskGb: Number(app.ecsEphemeralStorageSize) || FREE_DISK_GB,
      arm: app.ecsCpuArchitecture?.toUpperCase() === "ARM64",
      spot: app.ecsSpot === true,
    };
  } catch (error) {
    if (error instanceof FargateConfigError) return undefined;
    throw error;
  }
}
