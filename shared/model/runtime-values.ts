import type { InstanceFacts } from "../spel/index.ts";
import type { RuntimeLabels } from "./container.ts";
import { awaitedUntil, containerOf, type Instance } from "./instance.ts";
import type { ParameterValues } from "./parameters.ts";
import { isPooled } from "./pool.ts";
import { announcedPath, hostNameOf } from "./serving.ts";
import { groupList } from "./user.ts";

type Use = "label" | "annotation" | "env" | "api";

export const LABEL_PREFIX = "openanalytics.eu/";
const NAME_PREFIX = "SHINYPROXY_";

/**
 * ShinyProxy's runtime values: where each is written, and under which label. Evaluated headers and raw parameters are
 * not in it, since they often hold tokens: see `recoveryLabels`.
 */
const table = {
  USERNAME: ["sp-user-id", "annotation", "env"],
  USERGROUPS: ["sp-user-groups", "annotation", "env"],
  PUBLIC_PATH: ["sp-public-path", "annotation", "env", "api"],
  REALM_ID: ["sp-realm-id", "annotation", "env"],
  PROXIED_APP: ["sp-proxied-app", "label"],
  INSTANCE: ["sp-instance", "label", "api"],
  PROXY_ID: ["sp-proxy-id", "annotation"],
  TARGET_ID: ["sp-target-id", "annotation"],
  SPEC_ID: ["sp-spec-id", "annotation"],
  DISPLAY_NAME: ["sp-display-name", "annotation", "api"],
  APP_INSTANCE: ["sp-app-instance", "annotation", "api"],
  CREATED_TIMESTAMP: ["sp-proxy-created-timestamp", "annotation", "api"],
  HEARTBEAT_TIMEOUT: ["sp-heartbeat-timeout", "annotation", "api"],
  MAX_LIFETIME: ["sp-max-lifetime", "annotation", "api"],
  CACHE_HEADERS_MODE: ["sp-cache-headers-mode", "annotation"],
  WEBSOCKET_RECONNECTION_MODE: ["sp-websocket-reconnection-mode", "annotation", "api"],
  FORCE_FULL_RELOAD: ["sp-shiny-force-full-reload", "annotation", "api"],
  TRACK_APP_URL: ["sp-track-app-url", "annotation", "api"],
  USER_TIMEZONE: ["sp-user-timezone", "annotation", "api"],
  PARAMETER_NAMES: ["sp-parameters-names", "annotation", "api"],
  CUSTOM_APP_DETAILS: ["sp-custom-app-details", "annotation"],
  CONTAINER_INDEX: ["sp-container-index", "annotation"],
  PORT_MAPPINGS: ["sp-port-mappings", "annotation"],
  DELEGATE_PROXY: ["sp-delegate-proxy", "label"],
  SEAT_ID: ["sp-seat-id"],
} as const satisfies Record<string, readonly [string, ...Use[]]>;

type Name = keyof typeof table;

function valuesOf(instance: Instance): Record<Name, unknown> {
  const { owner, settings, resolved, seat } = instance;
  const pooled = isPooled(instance);
  return {
    USERNAME: pooled ? undefined : owner.name,
    USERGROUPS: pooled ? undefined : groupList(owner),
    PUBLIC_PATH: announcedPath(instance),
    REALM_ID: settings.realmId,
    PROXIED_APP: pooled || instance.kind === "job" ? undefined : true,
    DELEGATE_PROXY: pooled || undefined,
    SEAT_ID: seat && instance.id,
    INSTANCE: instance.revision,
    PROXY_ID: instance.id,
    TARGET_ID: seat?.id ?? (resolved && instance.id),
    SPEC_ID: instance.appId,
    DISPLAY_NAME: settings.displayName,
    APP_INSTANCE: instance.name,
    CREATED_TIMESTAMP: String(instance.createdAt),
    HEARTBEAT_TIMEOUT: resolved?.heartbeatTimeoutMs,
    MAX_LIFETIME: resolved?.maxLifetimeMinutes,
    CACHE_HEADERS_MODE: settings.cacheHeadersMode,
    WEBSOCKET_RECONNECTION_MODE: settings.reconnectionMode,
    FORCE_FULL_RELOAD: settings.forceFullReload,
    TRACK_APP_URL: settings.trackAppUrl,
    USER_TIMEZONE: instance.timezone,
    PARAMETER_NAMES: instance.parameters?.names,
    CUSTOM_APP_DETAILS: settings.customDetails,
    CONTAINER_INDEX: resolved && 0,
    PORT_MAPPINGS: resolved?.ports,
  };
}

function present(instance: Instance, use?: Use): Array<[Name, unknown]> {
  return (Object.entries(valuesOf(instance)) as Array<[Name, unknown]>).filter(
    ([name, value]) => value !== undefined && (!use || (table[name] as readonly string[]).includes(use)),
  );
}

const asText = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));

const byName = (values: Array<[string, unknown]>): Record<string, unknown> =>
  Object.fromEntries(values.flatMap(([name, value]) => (value === undefined ? [] : [[NAME_PREFIX + name, value]])));

export function runtimeEnv(instance: Instance): Record<string, string> {
  return Object.fromEntries(present(instance, "env").map(([name, value]) => [NAME_PREFIX + name, asText(value)]));
}

interface Secrets {
  headers?: Record<string, string>;
  parameters?: ParameterValues;
}

/**
 * What ShinyProxy needs in order to take a container over: without the headers' label it fails every request. They
 * hold only values that another label shows already.
 */
function recoveryLabels(instance: Instance, { headers = {}, parameters }: Secrets): Record<string, string> {
  const { owner, settings, kind } = instance;
  if (kind !== "own-container") return {};
  const labelled = present(instance, "annotation").map(([, value]) => asText(value));
  const isLabelled = (value: string): boolean => labelled.includes(value) || labelled.includes(`${value}/`);
  const identity = settings.identityHeaders && { "X-SP-UserId": owner.name, "X-SP-UserGroups": groupList(owner) };
  const open = Object.entries(headers).filter(([, value]) => isLabelled(value));
  const names = instance.parameters?.names.map(({ value }) => value) ?? [];
  const isNamedAsIs = parameters && Object.values(parameters.backendValues).every((value) => names.includes(value));
  return {
    [`${LABEL_PREFIX}sp-http-headers`]: JSON.stringify({ ...Object.fromEntries(open), ...identity }),
    ...(isNamedAsIs && { [`${LABEL_PREFIX}sp-parameters`]: JSON.stringify(parameters) }),
  };
}

export function runtimeLabels(instance: Instance, secrets: Secrets = {}): RuntimeLabels {
  const written = (use: Use): Record<string, string> =>
    Object.fromEntries(present(instance, use).map(([name, value]) => [LABEL_PREFIX + table[name][0], asText(value)]));
  return { labels: written("label"), annotations: { ...written("annotation"), ...recoveryLabels(instance, secrets) } };
}

/** Those that the API shows to the owner. */
export function visibleRuntimeValues(instance: Instance): Record<string, unknown> {
  const host = hostNameOf(instance);
  return {
    ...byName(present(instance, "api")),
    // Callers put this path after the portal's address, also when the app has a host of its own.
    SHINYPROXY_PUBLIC_PATH: instance.publicPath,
    ...(instance.settings.idleTimeoutMs && { BERTH_IDLE_TIMEOUT: instance.settings.idleTimeoutMs }),
    ...(instance.transfer && { BERTH_TRANSFERRED_BY: instance.transfer.from }),
    ...(awaitedUntil(instance) > 0 && { BERTH_WAITS_UNTIL: awaitedUntil(instance) }),
    ...(host && { BERTH_APP_HOST: host }),
    ...(instance.settings.serving?.openWithoutFrame && { BERTH_OPEN_WITHOUT_FRAME: true }),
  };
}

/** The instance as expressions see it, under the name `proxy`. */
export function factsOf(instance: Instance, secrets: Secrets = {}): InstanceFacts {
  return {
    id: instance.id,
    status: instance.status,
    appId: instance.appId,
    displayName: instance.settings.displayName,
    userId: instance.owner.name,
    createdAt: instance.createdAt,
    startedAt: instance.reached.ready ?? 0,
    targetId: instance.seat?.id ?? (instance.container && instance.id),
    containerId: containerOf(instance)?.backendId,
    targets: targetsOf(instance),
    runtimeValues: byName([
      ...present(instance),
      ["PARAMETERS", secrets.parameters],
      ["HTTP_HEADERS", secrets.headers],
      ["CONTAINER_IMAGE", instance.resolved?.image],
      ["BACKEND_CONTAINER_NAME", containerOf(instance)?.name],
    ]),
  };
}

function targetsOf({ origins = {}, resolved }: Instance): Record<string, string> {
  const reached = resolved?.ports.filter(({ name }) => origins[name]) ?? [];
  return Object.fromEntries(
    reached.map(({ name, targetPath }) => [name === "default" ? "" : name, origins[name] + targetPath]),
  );
}
