import { checkParameters } from "../access/parameters.ts";
import type { App, Config } from "../config/index.ts";
import type { Instance, Resolved } from "../lifecycle/instance.ts";
import { ownerOf } from "../lifecycle/lookup.ts";
import { configuredApp, limitsOf } from "../lifecycle/plan.ts";
import { resolvePass } from "../lifecycle/resolve.ts";
import { factsOf } from "../lifecycle/runtime-values.ts";
import type { Logger } from "../log/logger.ts";
import { createRoots } from "../spel/index.ts";
import type { Sealer } from "../store/sealer.ts";
import type { Pooled } from "./pool.ts";

/** What is a user's own in a pre-started container: their headers and their time limits. */
export function planSeat(instance: Instance, container: Pooled, config: Config, sealer: Sealer, log: Logger): Resolved {
  const app = configuredApp(instance, config);
  const user = ownerOf(instance, sealer);
  const viewer = { config, user, serverName: instance.serverName, log };
  const parameters = checkParameters(app, instance.parameters?.chosen, viewer)?.values;
  const { id, httpHeaders, heartbeatTimeout, maxLifetime } = app;
  const own = { id, httpHeaders, heartbeatTimeout, maxLifetime } as App;

  const first = resolvePass(own, 1, createRoots({ user, app, instance: factsOf(instance, { parameters }) }));
  const resolved = {
    image: container.resolved?.image,
    ports: container.resolved?.ports ?? [],
    ...limitsOf(first, config),
  };
  const facts = factsOf({ ...instance, resolved }, { parameters });
  const second = resolvePass(first, 2, createRoots({ user, app, resolvedApp: { ...app, ...first }, instance: facts }));
  return { ...resolved, secrets: sealer.seal({ headers: second.httpHeaders, parameters }) };
}
