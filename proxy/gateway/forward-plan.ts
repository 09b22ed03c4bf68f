import type { Logger } from "../../shared/base/log/logger.ts";
import { warnOccasionally } from "../../shared/base/log/rate-limited.ts";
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
import { browserCacheAt } from "./stable-paths.ts";
import type { Upstream } from "./upstreams.ts";

const TOKEN_HEADER = "X-SP-AccessToken";
/** Half of what nginx, Gunicorn and Tomcat take. */
const LARGE_TOKEN_LENGTH = 4096;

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
  log?: Logger,
): Forwarding {
  const { caller, upstream, ownHost } = admission;
  const { instance } = upstream;
  const marked = ownHost?.crossSite ? markedDownload(address.query, `${client.protocol}://${client.host}`) : undefined;
  const token = tokenFor(instance, caller);
  const headers: Forwarding["headers"] = token ? [...upstream.headers, [TOKEN_HEADER, token]] : upstream.headers;
  return {
    path: basePathOf(instance, mapping) + path + (marked ?? address).query,
    client,
    // The frame that fetches a download would ask for a page.
    headers: marked ? [...headers, ["Accept", "*/*"]] : headers,
    download: marked?.download,
    whenNotFound: address.rest === "/" ? instance.settings.serving?.docsPath : undefined,
    cookieName: config.cookieName,
    dropAuthorization: caller.via === "basic" || caller.via === "bearer" || caller.via === "key",
    cacheHeadersMode: instance.settings.cacheHeadersMode,
    compression: !instance.settings.serving?.uncompressed,
    browserCache: browserCacheAt(address, instance),
    injectScript: marked ? undefined : scriptsFor(admission, address, config),
    replyRules: new ServingRules(
      instance,
      () => mountsOf(instance, mapping, address.root, client, config, apps),
      ownHost,
    ),
    onActivity: caller.touch,
    onHeadersRefused:
      log && token && token.length > LARGE_TOKEN_LENGTH
        ? (status) => warnOfLargeToken(log, instance, token, status)
        : undefined,
  };
}

function scriptsFor(admission: Admission, address: Address, config: Config): Forwarding["injectScript"] {
  const { ownHost, upstream } = admission;
  const script = scriptFor(admission, address, config);
  if (!script || !ownHost?.crossSite) return script;
  const needsTab = upstream.instance.settings.serving?.needsBrowserStorage ? `#${ownHost.portalOrigin}` : "";
  return [`${RESERVED}cross-site.js?${assetVersion(config)}${needsTab}`, script];
}

/** The caller's access token, where the app wants it with each request. */
function tokenFor({ tokens }: Instance, caller: Caller): string | undefined {
  return tokens?.header && tokens.ownerKey === caller.userKey ? currentToken(caller.user)?.value : undefined;
}

function warnOfLargeToken(log: Logger, { appId, owner }: Instance, token: string, status: number): void {
  warnOccasionally(
    log,
    `large token ${appId}`,
    `The app ${appId} answered ${owner.name} with ${status}, ${status === 431 ? "since" : "perhaps since"} their ` +
      `access token makes the header ${TOKEN_HEADER} ${token.length} bytes long. Have the provider put fewer roles ` +
      "in the token, raise the app's limit on headers, or use access-token: endpoint.",
  );
}
