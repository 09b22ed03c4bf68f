import { levelValues } from "./format.ts";

/** The parts that have a logger of their own, each named `berth.<part>`. */
export const LOG_PARTS = ["auth", "backend", "config", "deploy", "requests", "telemetry"] as const;

export type LogPart = (typeof LOG_PARTS)[number];

const thresholds = new Map(
  Object.entries({ ALL: 0, TRACE: 0, ...levelValues, FATAL: levelValues.ERROR, OFF: Infinity, FALSE: Infinity }),
);

/** Undefined when it is not a level. */
export const thresholdOf = (level: string): number | undefined => thresholds.get(level.trim().toUpperCase());

/** The logger that a key of `logging.level` means. ShinyProxy's own packages stand for all of Berth. */
export function loggerNamed(key: string): string | undefined {
  const name = key.toLowerCase().replace(/^eu\.openanalytics(\.(containerproxy|shinyproxy))?$/, "berth");
  return ["root", "berth", ...LOG_PARTS.map((part) => `berth.${part}`)].includes(name) ? name : undefined;
}

/** The least level that a logger writes: its own, or else that of its nearest parent. */
export function thresholdFor(logger: string, levels: Readonly<Record<string, string>>): number | undefined {
  const byLogger = new Map(Object.entries(levels).map(([key, level]) => [loggerNamed(key), thresholdOf(level)]));
  return byLogger.get(logger) ?? byLogger.get("berth") ?? byLogger.get("root");
}
