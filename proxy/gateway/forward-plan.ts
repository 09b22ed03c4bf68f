import type { AppCatalog } from "../../shared/catalog/catalog.ts";
import type { Config } from "../../shared/config/index.ts";
import type { PortMapping } from "../../shared/model/container.ts";
import type { Instance } from "../../shared/model/instance.ts";
import type { Caller } from "../../shared/model/login.ts";
import { basePathOf } from "../../shared/model/serving.ts";
import { currentToken } from "../../shared/model/user.ts";
import { type Address, RESERVED } from "../http/app-address.ts";
import { assetVersion } from "../http/asset-urls.ts";
import type { Client } from "../http/client.ts";
import type { Admission } from "./admission.ts";
import { scriptFor } from "./app-scripts.ts";
import type { Forwarding } from "./forward/forwarding.ts";
import type { UpstreamClient } from "./forward/upstream-client.ts";
import { markedDownload } from "./hosts/downloads.ts";
import { mountsOf } from "./serving/mounts.ts";
import { ServingRules } from "./serving/reply-rules.ts";
import type { Upstream } from "./upstreams.ts";

const TOKEN_HEADER = "X-SP-AccessToken";

/** A request that may be forwarded, and how. */
export interface ForwardPlan {
  caller: Caller;
  /** Undefined for Grafana. */
  instance?: Instance;
  upstreamClient: UpstreamClient;
  forwarding: Forwarding;
}

/** The port mapping that serves a path, and the path below it: empty when the URL ends at the mapping's name. */
interface PortPath {
  mapping: PortMapping;
  path: string;
}

export function portPathOf({ instance }: Upstream, rest: string): PortPath | undefined {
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
  { mapping, path }: PortPath,
  client: Client,
  config: Config,
  apps: AppCatalog,
): Forwarding {
  const { caller, upstream, ownHost } = admission;
  const { instance } = upstream;
  const marked = ownHost?.crossSite ? markedDownload(address.query, `${client.protocol}://${client.host}`) : undefined;
  const headers = headersWithToken(upstream, caller);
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
    replyRules: new ServingRules(
      instance,
      () => mountsOf(instance, mapping, address.root, client, config, apps),
      ownHost,
    ),
    onActivity: caller.touch,
  };
}

function scriptsFor(admission: Admission, address: Address, config: Config): Forwarding["injectScript"] {
  const { ownHost, upstream } = admission;
  const script = scriptFor(admission, address, config);
  if (!script || !ownHost?.crossSite) return script;
  const needsTab = upstream.instance.settings.serving?.needsBrowserStorage ? `#${ownHost.portalOrigin}` : "";
  return [`${RESERVED}cross-site.js?${assetVersion(config)}${needsTab}`, script];
}

/** The upstream's headers, and the caller's token where the app wants it with each request. */
function headersWithToken({ instance, headers }: Upstream, caller: Caller): Forwarding["headers"] {
  const { tokens } = instance;
  const token = tokens?.header && tokens.ownerKey === caller.userKey && currentToken(caller.user);
  return token ? [...headers, [TOKEN_HEADER, token.value]] : headers;
}
