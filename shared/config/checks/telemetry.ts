import { LOG_PARTS, loggerNamed, thresholdOf } from "../../base/log/levels.ts";
import { ExpressionError } from "../../spel/index.ts";
import { isDeferred } from "../deferred.ts";
import {
  type Collector,
  collectorsOf,
  evaluateCollector,
  isSinkKind,
  kindOf,
  logBucketOf,
  OWN_COLUMNS,
  sinkName,
} from "../telemetry.ts";
import { type Check, type Report, repeats } from "./report.ts";

const SQL_NAME = /^[a-z_]\w*$/i;
const ENDPOINTS = ["*", "health", "prometheus", "recyclable"];

type Kind = ReturnType<typeof kindOf>;

const isSql = (kind: Kind): boolean => kind === "postgresql" || kind === "mysql";

function warnIfSet(report: Report, keys: string[], message: string): void {
  for (const key of keys) if (report.isSet(key)) report.warn(key, message);
}

function checkUrl({ url }: Collector, kind: Kind, key: string, report: Report): void {
  if (kind === undefined) {
    report.error(key, "This must be an InfluxDB URL with /write?db=, a jdbc: URL, a .csv file or micrometer.");
  } else if (kind === "other-sql") {
    report.breaks(key, "This has no effect: Berth writes to jdbc:postgresql:, jdbc:mysql: and jdbc:mariadb: only.");
  } else if (isSql(kind) && !(url.includes("://") && URL.canParse(url.slice("jdbc:".length)))) {
    report.error(key, `This must have the form jdbc:${kind}://HOST:PORT/DATABASE, with one host.`);
  } else if (kind === "influxdb" && !(/^https?:/i.test(url) && URL.canParse(url))) {
    report.error(key, "This must have the form http://HOST:PORT/write?db=DATABASE.");
  }
}

function checkColumns({ tableName, attributes }: Collector, kind: Kind, prefix: string, report: Report): void {
  const names = attributes.map(({ name }) => name);
  const nameKey = (index: number): string => `${prefix}attributes[${index}].name`;
  for (const { value, index } of repeats([...OWN_COLUMNS, ...names.map((name) => name.toLowerCase())])) {
    report.error(nameKey(index - OWN_COLUMNS.length), `There is a column named ${value} already.`);
  }
  if (!isSql(kind)) return;
  const rule = "A name in SQL may hold only letters, digits and _, and may not start with a digit.";
  if (!tableName.split(".").every((part) => SQL_NAME.test(part))) report.error(`${prefix}table-name`, rule);
  for (const [index, name] of names.entries()) if (!SQL_NAME.test(name)) report.error(nameKey(index), rule);
}

/** Returns its kind, and its name if it is a sink. */
function checkCollector(written: Collector, prefix: string, report: Report): { kind?: Kind; name?: string } {
  try {
    if (!written.url || isDeferred(written.url + written.tableName)) return {};
    const collector = evaluateCollector(written);
    const kind = kindOf(collector.url);
    checkUrl(collector, kind, `${prefix}url`, report);
    checkColumns(collector, kind, prefix, report);
    if (kind === undefined || kind === "other-sql") return {};
    const sqlKeys = ["username", "password", "table-name"].map((name) => prefix + name);
    if (!isSql(kind)) warnIfSet(report, sqlKeys, "This has no effect: it is for a jdbc: URL.");
    if (!isSql(kind) && kind !== "csv") {
      warnIfSet(report, [`${prefix}attributes`], "This has no effect: it is for a jdbc: URL or a .csv file.");
    }
    return { kind, name: isSinkKind(kind) ? sinkName(kind, collector) : undefined };
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    report.error(`${prefix}url`, "An expression here, or in the user name, password or table name, has no value.");
    return {};
  }
}

export const checkUsageStats: Check = (config, report) => {
  const collectors = collectorsOf(config);
  const checked = collectors.map(({ collector, prefix }) => checkCollector(collector, prefix, report));
  for (const { index } of repeats(checked.map(({ name }, index) => name ?? String(index)))) {
    report.error(`${collectors[index]?.prefix}url`, "Usage events go to this place already.");
  }
  if (!config.usageStatsUrl) {
    const keys = ["username", "password", "table-name", "attributes"].map((name) => `proxy.usage-stats-${name}`);
    warnIfSet(report, keys, "This has no effect without proxy.usage-stats-url.");
  }
  const mayBe = (test: (kind: Kind) => boolean): boolean => checked.some(({ kind }) => !kind || test(kind));
  if (!mayBe(isSql)) {
    warnIfSet(report, ["proxy.usage-stats-hikari.connection-timeout"], "This has no effect without a jdbc: URL.");
  }
  const prefixKey = "proxy.usage-stats-micrometer-prefix";
  if (!(config.management.prometheus.metrics.export.enabled ?? mayBe((kind) => kind === "micrometer"))) {
    warnIfSet(report, [prefixKey], "This has no effect until management.prometheus.metrics.export.enabled is true.");
  }
  if (!/^([a-z_][\w.-]*)?$/i.test(config.usageStatsMicrometerPrefix)) {
    report.error(prefixKey, "This must start with a letter, and hold only letters, digits and - _ .");
  }
};

export const checkContainerLogs: Check = (config, report) => {
  const keyOf = (name: string): string => `proxy.container-log-s3-${name}`;
  const bucket = logBucketOf(config.containerLogPath)?.bucket;
  if (bucket === "") report.error("proxy.container-log-path", "This must name a bucket: s3://BUCKET/PREFIX.");
  const credentials = ["access-key", "access-secret"].map(keyOf);
  if (bucket === undefined) {
    const keys = [...credentials, keyOf("endpoint"), keyOf("sse")];
    warnIfSet(report, keys, "This has no effect unless proxy.container-log-path starts with s3://.");
  } else if (!config.containerLogS3AccessKey !== !config.containerLogS3AccessSecret) {
    warnIfSet(report, credentials, "This has no effect unless both the access key and its secret are set.");
  }
};

export const checkLogLevels: Check = ({ logging }, report) => {
  for (const [logger, level] of Object.entries(logging.level)) {
    const key = `logging.level.${logger}`;
    if (!loggerNamed(logger)) {
      const parts = LOG_PARTS.map((part) => `berth.${part}`).join(", ");
      report.warn(key, `This has no effect: Berth's loggers are root, berth, ${parts}.`);
    } else if (thresholdOf(level) === undefined && !isDeferred(level)) {
      report.error(key, "This must be one of TRACE, DEBUG, INFO, WARN, ERROR, OFF.");
    }
  }
};

export const checkEndpoints: Check = ({ management }, report) => {
  const unknown = management.endpoints.web.exposure.include.filter((name) => !ENDPOINTS.includes(name));
  if (unknown.length === 0) return;
  const message = `${unknown.join(", ")} has no effect: Berth's endpoints are health, prometheus and recyclable.`;
  report.warn("management.endpoints.web.exposure.include", message);
};
