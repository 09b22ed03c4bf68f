import { SECOND } from "../../base/time.ts";
import type { Instance, Phase } from "../../model/instance.ts";
import type { Ended, Occurrence, Started } from "../occurrences.ts";

/** Stored as names of totals, so none can be renamed. */
export type MeasureName =
  | "userLogins"
  | "userLogouts"
  | "authFailed"
  | "appStarts"
  | "appStops"
  | "appCrashes"
  | "startFailed"
  | "startupTime"
  | "applicationStartupTime"
  | "usageTime"
  | "imagePullTime"
  | "containerScheduleTime"
  | "containerStartupTime"
  | "seats_wait_time"
  | "berth_start_phase"
  | "berth_ends"
  | "berth_seat_failures"
  | "berth_usage_events_delivered"
  | "berth_usage_events_lost"
  | "berth_container_logs_incomplete";

export type Labels = Record<string, string>;

/** Something that happened: `times` times, or once and for `seconds`. */
export interface Measure {
  name: MeasureName;
  labels?: Labels;
  times?: number;
  seconds?: number;
}

const PHASES: Phase[] = ["queued", "pulling", "provisioning", "starting", "ready"];

const between = (from: number, to: number): number => Math.max(to - from, 0) / SECOND;

/** Back ends pull and provision in different orders, so a phase lasts until whichever came next. */
function phaseSeconds({ reached, createdAt }: Instance): Map<Phase, number> {
  const times = { queued: createdAt, ...reached };
  const steps = PHASES.flatMap((phase) => (times[phase] === undefined ? [] : [{ phase, at: times[phase] }]));
  steps.sort((one, other) => one.at - other.at);
  return new Map(steps.slice(0, -1).map(({ phase, at }, index) => [phase, between(at, steps[index + 1]?.at ?? at)]));
}

function ofStart({ instance, tookMs }: Started): Measure[] {
  const labels = { spec_id: instance.appId };
  const total = between(0, tookMs);
  const phases = phaseSeconds(instance);
  const timer = (name: MeasureName, seconds: number | undefined, more: Labels = {}): Measure[] =>
    seconds === undefined ? [] : [{ name, labels: { ...labels, ...more }, seconds }];
  const container = { container_idx: "0" };
  const details =
    instance.kind === "seat"
      ? timer("seats_wait_time", total)
      : [
          ...timer("applicationStartupTime", phases.get("starting")),
          ...timer("imagePullTime", phases.get("pulling"), container),
          ...timer("containerScheduleTime", phases.get("provisioning"), container),
          ...timer("containerStartupTime", total - (phases.get("starting") ?? 0), container),
          ...[...phases].flatMap(([phase, seconds]) => timer("berth_start_phase", seconds, { phase })),
        ];
  return [{ name: "appStarts", labels }, ...timer("startupTime", total), ...details];
}

function ofEnd({ instance: { appId, kind }, end: { reason, failure }, uptimeMs }: Ended): Measure[] {
  const labels = { spec_id: appId };
  if (kind === "pool-container") return failure ? [{ name: "berth_seat_failures", labels }] : [];
  const measures: Measure[] = [{ name: "berth_ends", labels: { ...labels, reason } }];
  if (reason === "start-failed") measures.push({ name: "startFailed", labels });
  if (reason === "crashed") measures.push({ name: "appCrashes", labels });
  if (uptimeMs !== undefined) {
    measures.push({ name: "appStops", labels }, { name: "usageTime", labels, seconds: between(0, uptimeMs) });
  }
  return measures;
}

export function measuresOf(event: Occurrence): Measure[] {
  switch (event.type) {
    case "signed-in":
      return [{ name: "userLogins" }];
    case "signed-out":
      return [{ name: "userLogouts" }];
    case "sign-in-failed":
      return [{ name: "authFailed" }];
    case "started":
      return event.instance.kind === "pool-container" ? [] : ofStart(event);
    case "ended":
      return ofEnd(event);
    case "output-not-archived":
      return [{ name: "berth_container_logs_incomplete" }];
    default:
      return [];
  }
}
