import { checkParameters } from "../access/parameters.ts";
import { decide, type Viewer } from "../access/rules.ts";
import type { ContainerSpec, PortMapping } from "../backends/backend.ts";
import { type AccessControl, type App, type Config, findApp } from "../config/index.ts";
import { BerthError } from "../errors.ts";
import type { Logger } from "../log/logger.ts";
import { createRoots } from "../spel/index.ts";
import type { Sealer } from "../store/sealer.ts";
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
  const configured = findApp(config, instance.appId);
  if (!configured) {
    throw new BerthError({ code: "config_changed", message: `The app "${instance.appId}" is no longer configured.` });
  }
  const user = ownerOf(instance, sealer);
  const viewer = { config, user, serverName: instance.serverName, log };
  const parameters = checkParameters(configured, instance.parameters?.chosen, viewer)?.values;
  const app = withAuthorizedOnly(configured, viewer);

  const first = resolvePass(app, 1, createRoots({ user, app, instance: factsOf(instance, { parameters }) }));
  const resolved: Resolved = {
    image: first.containerImage,
    ports: portsOf(first),
    heartbeatTimeoutMs: Number(first.heartbeatTimeout ?? config.heartbeatTimeout),
    maxLifetimeMinutes: Number(first.maxLifetime ?? config.defaultProxyMaxLifetime),
  };
  const planned = { ...instance, resolved };
  const roots = createRoots({ user, app, resolvedApp: first, instance: factsOf(planned, { parameters }) });
  const second = resolvePass(first, 2, roots);

  return {
    spec: {
      id: instance.id,
      attempt: instance.attempt,
      app: second,
      ...(await environmentOf(planned, second, user, config, sealer)),
      runtime: runtimeLabels(planned),
      ports: resolved.ports,
    },
    resolved: { ...resolved, secrets: sealer.seal({ headers: second.httpHeaders, parameters }) },
  };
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
