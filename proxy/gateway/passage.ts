import type { PortMapping } from "../../shared/backends/backend.ts";
import type { Config } from "../../shared/config/index.ts";
import { basePathOf } from "../../shared/lifecycle/serving.ts";
import type { Caller } from "../auth/callers.ts";
import { headersWithToken } from "../auth/tokens/app-tokens.ts";
import { assetVersion } from "../routes/pages/assets.ts";
import { type Address, RESERVED } from "./address.ts";
import { scriptFor } from "./app-scripts.ts";
import type { Client, Forwarding } from "./forwarding.ts";
import { markedDownload } from "./hosts/downloads.ts";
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
  const marked = ownHost?.crossSite ? markedDownload(address.query, `${client.protocol}://${client.host}`) : undefined;
  const headers = headersWithToken(route, caller);
  return {
    path: basePathOf(instance, mapping) + path + (marked ?? address).query,
    client,
    // The frame that fetches a download would ask for a page.
    headers: marked ? [...headers, ["Accept", "*/*"]] : headers,
    download: marked?.download,
    whenNotFound: address.rest === "/" ? instance.settings.serving?.docsPath : undefined,
    cookieName: config.cookieName,
    dropAuthorization: caller.via !== "cookie" && caller.via !== "header",
    cacheHeadersMode: instance.settings.cacheHeadersMode,
    injectScript: marked ? undefined : scriptsFor(admission, address, config),
    replyRules: new ServingRules(instance, () => mountsOf(instance, mapping, address.root, client, config), ownHost),
    onActivity: caller.touch,
  };
}

function scriptsFor(admission: Admission, address: Address, config: Config): Forwarding["injectScript"] {
  const { ownHost, route } = admission;
  const script = scriptFor(admission, address, config);
  if (!script || !ownHost?.crossSite) return script;
  const needsTab = route.instance.settings.serving?.needsBrowserStorage ? `#${ownHost.portalOrigin}` : "";
  return [`${RESERVED}cross-site.js?${assetVersion(config)}${needsTab}`, script];
}
