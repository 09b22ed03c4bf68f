import { clock } from "../../base/clock.ts";
import { type CloudWatchName, DEPLOYMENT_VARIABLE, DIMENSION, NAMESPACE, units } from "../constants.ts";
import type { Measure, MeasureName } from "./measures.ts";

const names: Partial<Record<MeasureName, CloudWatchName>> = {
  userLogins: "Logins",
  authFailed: "FailedLogins",
  appStarts: "Starts",
  startFailed: "FailedStarts",
  appCrashes: "Crashes",
  startupTime: "StartTime",
  berth_seat_failures: "SeatFailures",
  berth_usage_events_lost: "UsageEventsLost",
};

const deployment = (): string | undefined => process.env[DEPLOYMENT_VARIABLE];

export const reportsToCloudWatch = (): boolean => deployment() !== undefined;

/** Prints a line in the embedded metric format, which CloudWatch Logs turns into metrics. No call, no permission. */
export function reportValues(values: Partial<Record<CloudWatchName, number>>, App?: string): void {
  const present = (Object.keys(values) as CloudWatchName[]).filter((name) => values[name] !== undefined);
  const Metrics = present.map((Name) => ({ Name, Unit: units[Name] }));
  const _aws = {
    Timestamp: clock.now(),
    CloudWatchMetrics: [{ Namespace: NAMESPACE, Dimensions: [[DIMENSION]], Metrics }],
  };
  process.stdout.write(`${JSON.stringify({ _aws, [DIMENSION]: deployment(), App, ...values })}\n`);
}

export function reportMeasures(measures: Measure[]): void {
  for (const { name, labels, times = 1, seconds } of measures) {
    if (names[name]) reportValues({ [names[name]]: seconds ?? times }, labels?.spec_id);
  }
}
