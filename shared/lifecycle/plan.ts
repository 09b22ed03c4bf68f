import { checkParameters } from "../access/parameters.ts";
import { decide, type Viewer } from "../access/rules.ts";
import type { ContainerSpec, PortMapping } from "../backends/backend.ts";
import { type AccessControl, type App, type Config, findApp } from "../config/index.ts";
import { BerthError } from "../errors.ts";
import type { Logger } from "../log/logger.ts";
import { createRoots } from "../spel/index.ts";
import type { Sealer } from "../store/sealer.ts";
import { taskSizeOf } from "../usage/prices.ts";
import { environmentOf } from "./environment.ts";
import type { Instance, Resolved } from "./instance.ts";
import { ownerOf } from "./lookup.ts";
import { resolvePass } from "./resolve.ts";
import { factsOf, runtimeLabels } from "./runtime-values.ts";

export interface Plan {
  spec: ContainerSpec;
  resolved: Resolved;
}

/** Works out an instance's container. Of the record it trusts only who asked for what: the rest is the configuration's. */
export async function planLaunch(instance: Instance, config: Config, sealer: Sealer, log: Logger): Promise<Plan> {
  const configured = instance.pool
    ? withoutUsersKeys(configuredApp(instance, config))
    : configuredApp(instance, config);
  const owner = ownerOf(instance, sealer);
  const user = instance.pool ? undefined : owner;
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

  return {
    spec: {
      id: instance.id,
      attempt: instance.attempt,
      app: second,
      ...(await environmentOf(planned, second, owner, config, sealer)),
      runtime: runtimeLabels(planned),
      ports: resolved.ports,
    },
    resolved: {
      ...resolved,
      task: taskSizeOf(second, config),
      secrets: sealer.seal({ headers: second.httpHeaders, parameters }),
    },
  };
}

export function configuredApp({ appId }: Instance, config: Config): App {
  const app = findApp(config, appId);
  if (!app) throw new BerthError({ code: "config_changed", message: `The app "${appId}" is no longer configured.` });
  return app;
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
