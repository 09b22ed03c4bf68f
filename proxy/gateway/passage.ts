import type { PortMapping } from "../../shared/backends/backend.ts";
import type { Config } from "../../shared/config/index.ts";
import { basePathOf } from "../../shared/lifecycle/serving.ts";
import type { Caller } from "../auth/callers.ts";
import { headersWithToken } from "../auth/tokens/app-tokens.ts";
import type { Address } from "./address.ts";
import { scriptFor } from "./app-scripts.ts";
import type { Client, Forwarding } from "./forwarding.ts";
import type { Route } from "./routes.ts";
import { mountsOf } from "./serving/mounts.ts";
import { type OwnHost, ServingRules } from "./serving/reply-rules.ts";

/** Who has been let through, and to what. */
export interface Admission {
  caller: Caller;
  route: Route;
  ownHost?: OwnHost;
}

/** The port mapping that serves a path, and the path below it: empty when the URL ends at the mapping's name. */
export interface Target {
  mapping: PortMapping;
  path: string;
}

export function targetOf({ instance }: Route, rest: string): Target | undefined {
  for (const mapping of instance.resolved?.ports ?? []) {
    const { name } = mapping;
    if (name === "default") return { mapping, path: rest };
    if (rest === `/${name}` || rest.startsWith(`/${name}/`)) return { mapping, path: rest.slice(name.length + 1) };
  }
  return undefined;
}

export function forwardingOf(
  admission: Admission,
  address: Address,
  { mapping, path }: Target,
  client: Client,
  config: Config,
): Forwarding {
  const { caller, route, ownHost } = admission;
  const { instance } = route;
  return {
    path: basePathOf(instance, mapping) + path + address.query,
    client,
    headers: headersWithToken(route, caller),
    cookieName: config.cookieName,
    dropAuthorization: caller.via !== "cookie" && caller.via !== "header",
    cacheHeadersMode: instance.settings.cacheHeadersMode,
    injectScript: scriptFor(admission, address, config),
    replyRules: new ServingRules(instance, () => mountsOf(instance, mapping, address.root, client, config), ownHost),
    onActivity: caller.touch,
  };
}
