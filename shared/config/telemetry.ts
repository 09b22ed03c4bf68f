import { digest } from "../base/digest.ts";
import { createRoots, evaluateToString } from "../spel/index.ts";
import type { Config } from "./config.ts";

export type SinkKind = "influxdb" | "postgresql" | "mysql" | "csv";

/** What every row has, before its attributes. */
export const OWN_COLUMNS = ["event_time", "username", "type", "data"];

/** A place for usage events, as it is written. */
export type Collector = Config["usageStats"][number];

/** A collector with its expressions evaluated, but for the attributes. */
export interface SinkSettings extends Collector {
  kind: SinkKind;
  /** For logs and labels, so it holds no secret. A new password or option leaves it, and what waits for it, alone. */
  name: string;
}

/** In ShinyProxy's order. `other-sql` is a database that Berth has no driver for. */
export function kindOf(url: string): SinkKind | "micrometer" | "other-sql" | undefined {
  if (/\/write\?db=/i.test(url)) return "influxdb";
  if (/^jdbc:postgresql:/i.test(url)) return "postgresql";
  if (/^jdbc:(mysql|mariadb):/i.test(url)) return "mysql";
  if (/^jdbc/i.test(url)) return "other-sql";
  if (/^micrometer$/i.test(url)) return "micrometer";
  return /\.csv$/i.test(url) ? "csv" : undefined;
}

export const isSinkKind = (kind: ReturnType<typeof kindOf>): kind is SinkKind =>
  kind !== undefined && kind !== "micrometer" && kind !== "other-sql";

/** The single collector and those of the list, each with the start of its keys' names. */
export function collectorsOf(config: Config): Array<{ collector: Collector; prefix: string }> {
  const listed = config.usageStats.map((collector, index) => ({ collector, prefix: `proxy.usage-stats[${index}].` }));
  if (!config.usageStatsUrl) return listed;
  const collector = {
    url: config.usageStatsUrl,
    username: config.usageStatsUsername,
    password: config.usageStatsPassword,
    tableName: config.usageStatsTableName,
    attributes: config.usageStatsAttributes,
  };
  return [{ collector, prefix: "proxy.usage-stats-" }, ...listed];
}

export function evaluateCollector({ url, username, password, tableName, attributes }: Collector): Collector {
  const evaluate = (template: string): string => evaluateToString(template, createRoots({}));
  return {
    url: evaluate(url).trim(),
    username: username && evaluate(username),
    password: password && evaluate(password),
    tableName: evaluate(tableName),
    attributes,
  };
}

export function sinkName(kind: SinkKind, { url, tableName }: Collector): string {
  const place = url.replace(/\/\/.*@/, "//").replace(/(\?db=[^&]*)&.*|\?(?!db=).*/i, "$1");
  return `${kind}-${digest(`${place} ${tableName}`).slice(0, 8)}`;
}

interface UsageSettings {
  sinks: SinkSettings[];
  micrometer: boolean;
}

const evaluated = new WeakMap<Config, UsageSettings>();

function usageSettings(config: Config): UsageSettings {
  const known = evaluated.get(config);
  if (known) return known;
  const collectors = collectorsOf(config).map(({ collector }) => evaluateCollector(collector));
  const sinks = collectors.flatMap((collector) => {
    const kind = kindOf(collector.url);
    return isSinkKind(kind) ? [{ ...collector, kind, name: sinkName(kind, collector) }] : [];
  });
  const settings = { sinks, micrometer: collectors.some(({ url }) => kindOf(url) === "micrometer") };
  evaluated.set(config, settings);
  return settings;
}

export const sinksOf = (config: Config): SinkSettings[] => usageSettings(config).sinks;

/** Off until asked for, since metrics name users and the management port has no login. */
export const servesMetrics = (config: Config): boolean =>
  config.management.prometheus.metrics.export.enabled ?? usageSettings(config).micrometer;

/** Undefined for a folder. `prefix` is empty or ends with a slash. */
export function logBucketOf(path: string | undefined): { bucket: string; prefix: string } | undefined {
  const [, bucket, folder] = /^s3:\/\/([^/]*)\/*(.*?)\/*$/.exec(path ?? "") ?? [];
  return bucket === undefined ? undefined : { bucket, prefix: folder ? `${folder}/` : "" };
}
