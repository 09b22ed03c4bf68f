import { checkParameters } from "../../access/parameters.ts";
import type { Logger } from "../../base/log/logger.ts";
import type { Sealer } from "../../base/sealer.ts";
import type { App } from "../../config/index.ts";
import type { Instance, Resolved } from "../../model/instance.ts";
import type { Pooled } from "../../model/pool.ts";
import { factsOf } from "../../model/runtime-values.ts";
import { createRoots } from "../../spel/index.ts";
import { ownerOf } from "../core/lookup.ts";
import type { Pinned } from "./container.ts";
import { limitsOf } from "./container.ts";
import { resolvePass } from "./resolve.ts";

/** What is a user's own in a pre-started container: their headers and their time limits. */
export function planSeat(
  instance: Instance,
  container: Pooled,
  { app, config }: Pinned,
  sealer: Sealer,
  log: Logger,
): Resolved {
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
