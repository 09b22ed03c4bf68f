import { isRecord } from "../../base/is-record.ts";
import { fail } from "../errors.ts";
import { toText } from "../java/convert.ts";
import { methods } from "../java/signatures.ts";
import { Text } from "../java/text.ts";
import { fromPlain, JavaObject, type Value } from "../java/values.ts";
import { bean } from "./bean.ts";

/** An app's settings under their camel-cased keys, such as `containerImage`. */
export type AppSettings = Readonly<Record<string, unknown>>;

/** The properties of `containerSpec` that can hold expressions, and the setting behind each. */
const CONTAINER_SETTINGS = {
  image: "containerImage",
  cmd: "containerCmd",
  env: "containerEnv",
  envFile: "containerEnvFile",
  network: "containerNetwork",
  networkConnections: "containerNetworkConnections",
  dns: "containerDns",
  volumes: "containerVolumes",
  memoryRequest: "containerMemoryRequest",
  memoryLimit: "containerMemoryLimit",
  cpuRequest: "containerCpuRequest",
  cpuLimit: "containerCpuLimit",
  labels: "labels",
  resourceName: "resourceName",
  dockerRuntime: "dockerRuntime",
  dockerUser: "dockerUser",
  dockerIpc: "dockerIpc",
  dockerGroupAdd: "dockerGroupAdd",
};

const LONG_SETTINGS = ["heartbeatTimeout", "maxLifetime"];

/** The keys of `proxySpec.specExtensions`, and the settings under each. */
const EXTENSIONS = {
  "shinyproxy.ShinyProxySpecExtension":
    /^(template|supportMail|websocket|shinyForce|maxInstances|hideNavbar|alwaysShow|trackAppUrl|customAppDetails)/,
  "shinyproxy.external.ExternalAppSpecExtension": /^externalUrl/,
  "containerproxy.backend.kubernetes.KubernetesSpecExtension": /^kubernetes/,
  "containerproxy.backend.ecs.EcsSpecExtension": /^ecs/,
  "containerproxy.backend.dispatcher.proxysharing.ProxySharingSpecExtension":
    /^(minimumSeats|seatsPer|allowContainerReUse|scaleDownDelay)/,
};

function pick(app: AppSettings, ...keys: string[]): AppSettings {
  return Object.fromEntries(keys.map((key) => [key, app[key]]));
}

/** A setting that can hold an expression: as it was written and, once it has been resolved, its value. */
function setting(key: string, app: AppSettings, resolved: AppSettings | undefined): JavaObject {
  const original = app[key];
  const written = JSON.stringify(original) ?? "";
  const valueOrNull = (): Value => {
    const isConstant = !written.includes("#{");
    if (!isConstant && (!resolved || JSON.stringify(resolved[key]) === written)) {
      fail(`The setting ${key} has not been resolved at this point.`);
    }
    const data = isConstant ? (resolved?.[key] ?? original) : resolved?.[key];
    if (LONG_SETTINGS.includes(key) && /^-?\d+$/.test(String(data))) return BigInt(String(data));
    // Where an expression gave the value, any of it may be the user's.
    return fromPlain(data, !isConstant);
  };
  const text = (): Text => toText(valueOrNull() ?? new Text(""));
  const table = methods({
    "getOriginalValue()": () => fromPlain(original),
    "isOriginalValuePresent()": () => original !== undefined,
    "getValue()": () => valueOrNull() ?? fail(`The setting ${key} is not set. Use valueOrNull or getValueOrDefault().`),
    "getValueOrNull()": valueOrNull,
    "getValueAsString()": text,
    "getValueOrDefault(any)": (fallback) => valueOrNull() ?? fallback,
    "isPresent()": () => valueOrNull() !== null,
  });
  return new JavaObject("Setting", table, { text });
}

function portMappings(app: AppSettings, resolved: AppSettings | undefined): JavaObject[] {
  const listed = (settings: AppSettings): AppSettings[] => [
    { name: "default", ...pick(settings, "port", ...("targetPath" in settings ? ["targetPath"] : [])) },
    ...(Array.isArray(settings.additionalPortMappings) ? settings.additionalPortMappings.filter(isRecord) : []),
  ];
  return listed(app).map((mapping, index) =>
    bean("PortMapping", {
      name: mapping.name,
      port: mapping.port ?? 3838,
      targetPath: () => setting("targetPath", mapping, resolved && listed(resolved)[index]),
    }),
  );
}

export function containerSpec(app: AppSettings, resolved: AppSettings | undefined): JavaObject {
  const settings = Object.entries(CONTAINER_SETTINGS).map(([name, key]) => [name, () => setting(key, app, resolved)]);
  const privileged = app.containerPrivileged === true;
  const properties = {
    ...Object.fromEntries(settings),
    ...pick(app, "dockerRegistryDomain", "dockerRegistryUsername", "dockerRegistryPassword"),
    ...pick(app, "dockerSwarmSecrets", "dockerDeviceRequests"),
    index: 0,
    privileged,
    portMapping: () => portMappings(app, resolved),
  };
  return bean("ContainerSpec", properties, { "isPrivileged()": () => privileged });
}

function parameters(given: unknown): JavaObject | null {
  if (!isRecord(given)) return null;
  const ids = Array.isArray(given.definitions) ? given.definitions.filter(isRecord).map(({ id }) => id) : [];
  return bean("Parameters", { ...pick(given, "definitions", "valueSets", "template"), ids });
}

function extensions(app: AppSettings): Record<string, JavaObject> {
  return Object.fromEntries(
    Object.entries(EXTENSIONS).map(([name, settings]) => [
      `eu.openanalytics.${name}`,
      bean("SpecExtension", pick(app, ...Object.keys(app).filter((key) => settings.test(key)))),
    ]),
  );
}

export function proxySpec(app: AppSettings, resolved: AppSettings | undefined): JavaObject {
  return bean("ProxySpec", {
    ...pick(app, "id", "description", "faviconPath", "stopOnLogout", "addDefaultHttpHeaders"),
    ...pick(app, "logoWidth", "logoHeight", "logoStyle", "logoClasses", "cacheHeadersMode"),
    displayName: app.lacksDisplayName ? null : app.displayName,
    logoURL: app.logoUrl,
    maxTotalInstances: app.maxTotalInstances ?? -1,
    accessControl: () =>
      bean(
        "AccessControl",
        pick(isRecord(app.access) ? app.access : {}, "groups", "users", "expression", "strictExpression"),
      ),
    specExtensions: () => extensions(app),
    containerSpecs: () => [containerSpec(app, resolved)],
    parameters: () => parameters(app.parameters),
    maxLifeTime: () => setting("maxLifetime", app, resolved),
    heartbeatTimeout: () => setting("heartbeatTimeout", app, resolved),
    httpHeaders: () => setting("httpHeaders", app, resolved),
  });
}
