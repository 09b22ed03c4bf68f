import { z } from "zod";
import { userKey } from "../../access/rules.ts";
import type { Adoptable } from "../../backends/backend.ts";
import { labelKeys, standInName } from "../../backends/labels.ts";
import { clock } from "../../base/clock.ts";
import { BerthError } from "../../base/errors.ts";
import type { Sealer } from "../../base/sealer.ts";
import type { AppCatalog } from "../../catalog/catalog.ts";
import type { App, Config } from "../../config/index.ts";
import type { Serving } from "../../model/instance.ts";
import { type Instance, type InstanceSettings, isInstanceName } from "../../model/instance.ts";
import { isInstanceId, isStableId } from "../../model/instance-id.ts";
import { LABEL_PREFIX } from "../../model/runtime-values.ts";
import { servingOf } from "../../model/serving.ts";

/** Text that is not JSON stays text, and so fails the schema. */
function json<T extends z.ZodType>(schema: T): z.ZodType<z.output<T>> {
  return z.preprocess((text) => {
    try {
      return JSON.parse(String(text));
    } catch {
      return text;
    }
  }, schema);
}

const optionalText = z
  .string()
  .nullish()
  .transform((text) => text ?? undefined);

/** Only what an instance cannot do without is required, since older ShinyProxy versions write fewer labels. */
const labelSchema = z.object({
  "sp-proxy-id": z.string().refine(isInstanceId),
  "sp-spec-id": z.string().min(1),
  "sp-user-id": z.string().min(1),
  "sp-public-path": z.string().startsWith("/"),
  "sp-port-mappings": json(
    z
      .array(z.object({ name: z.string(), port: z.number(), targetPath: optionalText.transform((path) => path ?? "") }))
      .min(1),
  ),
  "sp-instance": z.string(),
  "sp-user-groups": z.string().default(""),
  "sp-app-instance": z.string().refine(isInstanceName).optional(),
  "sp-display-name": optionalText,
  "sp-user-timezone": optionalText,
  "sp-proxy-created-timestamp": json(z.number()).optional(),
  "sp-heartbeat-timeout": json(z.number()).optional(),
  "sp-max-lifetime": json(z.number()).optional(),
  "sp-cache-headers-mode": z.enum(["EnforceNoCache", "Passthrough", "EnforceCacheAssets"]).optional(),
  "sp-websocket-reconnection-mode": z.enum(["None", "Auto", "Confirm"]).optional(),
  "sp-shiny-force-full-reload": json(z.boolean()).default(false),
  "sp-track-app-url": json(z.boolean()).default(false),
  "sp-http-headers": json(z.record(z.string(), z.string())).optional(),
  "sp-parameters": json(
    z.object({ backendValues: z.record(z.string(), z.string()), valueSetName: z.string().nullable().default(null) }),
  ).optional(),
  "sp-parameters-names": json(
    z.array(z.object({ displayName: z.string(), description: z.string().nullable().default(null), value: z.string() })),
  ).optional(),
  "sp-custom-app-details": json(
    z.array(z.object({ name: optionalText, description: optionalText, value: optionalText })),
  ).default([]),
});

type Labels = z.output<typeof labelSchema>;

function readLabels(runtime: Adoptable["runtime"]): Labels {
  const own = Object.entries(runtime).filter(([key]) => key.startsWith(LABEL_PREFIX));
  const { data, error } = labelSchema.safeParse(
    Object.fromEntries(own.map(([key, value]) => [key.slice(LABEL_PREFIX.length), value])),
  );
  if (data) return data;
  const keys = new Set(error.issues.map(({ path }) => String(path[0])));
  throw new BerthError({ code: "bad_labels", message: `Its labels lack a valid ${[...keys].join(", ")}.` });
}

export const isBerths = ({ runtime }: Adoptable): boolean => labelKeys.instance in runtime;

/** An app is told that it is at the root only on a host of its own. */
const hasOwnHost = (labels: Labels): boolean => labels["sp-public-path"] === "/";

/** The app's settings, but for those that must stay as the container was told when it started. */
function servingFrom(labels: Labels, candidate: Adoptable, config: Config, app: App | undefined): Serving {
  return {
    ...(app && servingOf(app, config)),
    isService: false,
    domain: hasOwnHost(labels) ? config.appDomain : undefined,
    // ShinyProxy keeps a prefix by way of the target path, which is in the labels.
    keepPrefix: isBerths(candidate) && app?.keepPrefix,
  };
}

function settingsFrom(labels: Labels, candidate: Adoptable, config: Config, app: App | undefined): InstanceSettings {
  return {
    displayName: labels["sp-display-name"] ?? labels["sp-spec-id"],
    cacheHeadersMode: labels["sp-cache-headers-mode"] ?? config.defaultCacheHeadersMode,
    reconnectionMode: labels["sp-websocket-reconnection-mode"] ?? config.defaultWebsocketReconnectionMode,
    forceFullReload: labels["sp-shiny-force-full-reload"],
    trackAppUrl: labels["sp-track-app-url"],
    stopOnLogout: app?.stopOnLogout ?? config.defaultStopProxyOnLogout,
    identityHeaders: app?.addDefaultHttpHeaders ?? true,
    waitTimeMs: config.containerWaitTime,
    probeTimeoutMs: config.containerWaitTimeout,
    realmId: config.realmId,
    serving: servingFrom(labels, candidate, config, app),
    customDetails: labels["sp-custom-app-details"],
  };
}

/** What the user chose, by the names that the form shows today. */
function choiceFrom(labels: Labels, app: App | undefined): Record<string, string> {
  const chosen = app?.parameters?.definitions.flatMap(({ id, displayName = id, valueNames }) => {
    const raw = labels["sp-parameters"]?.backendValues[id];
    const shown = labels["sp-parameters-names"]?.find((each) => each.displayName === displayName)?.value;
    const name = raw === undefined ? shown : (valueNames?.find(({ value }) => value === raw)?.name ?? raw);
    return name === undefined ? [] : [[id, name]];
  });
  return Object.fromEntries(chosen ?? []);
}

/** The record that a running container would have had. It has secrets only from ShinyProxy, whose labels hold them all. */
export function instanceFromLabels(candidate: Adoptable, config: Config, sealer: Sealer, apps: AppCatalog): Instance {
  const { container, runtime, image } = candidate;
  const labels = readLabels(runtime);
  const now = clock.now();
  const createdAt = labels["sp-proxy-created-timestamp"] ?? now;
  const user = { name: labels["sp-user-id"], groups: labels["sp-user-groups"].split(",").filter(Boolean) };
  const names = labels["sp-parameters-names"];
  const { "sp-http-headers": headers, "sp-parameters": parameters, "sp-app-instance": name } = labels;
  const app = apps.get(labels["sp-spec-id"]);
  const hasSecrets = !isBerths(candidate) && (headers || parameters);
  return {
    kind: "own-container",
    id: labels["sp-proxy-id"],
    appId: labels["sp-spec-id"],
    name: name === standInName(labels["sp-proxy-id"]) ? undefined : name,
    owner: { ...user, key: userKey(config, user) },
    revision: labels["sp-instance"],
    publicPath: hasOwnHost(labels)
      ? `${config.contextPath}/app_proxy/${labels["sp-proxy-id"]}/`
      : labels["sp-public-path"],
    stableId: labels["sp-public-path"].split("/").find(isStableId),
    timezone: labels["sp-user-timezone"] || undefined,
    parameters: names && { chosen: choiceFrom(labels, app), names },
    settings: settingsFrom(labels, candidate, config, app),
    status: "New",
    createdAt,
    updatedAt: now,
    adoptedAt: now,
    phase: "ready",
    reached: { ready: createdAt },
    attempt: 0,
    container,
    resolved: {
      image,
      ports: labels["sp-port-mappings"],
      heartbeatTimeoutMs: labels["sp-heartbeat-timeout"] ?? config.heartbeatTimeout,
      maxLifetimeMinutes: labels["sp-max-lifetime"] ?? config.defaultProxyMaxLifetime,
      secrets: hasSecrets ? sealer.seal({ headers: headers ?? {}, parameters }) : undefined,
    },
  };
}
