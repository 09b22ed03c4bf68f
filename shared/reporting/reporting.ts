import type { Lifecycle } from "../lifecycle/core/context.ts";
import { recordStartTime } from "../lifecycle/core/start-times.ts";
import { recordHistory } from "./history/record.ts";
import { measuresOf } from "./metrics/measures.ts";
import { recordMeasures } from "./metrics/record.ts";
import type { Occurrence } from "./occurrences.ts";
import { occurrenceOf } from "./occurrences.ts";
import { recordRun } from "./runs.ts";
import { queueUsageEvent } from "./statistics.ts";

/** Turns this process's events into history, runs, metrics and usage statistics. Each process calls it once. */
export function startReporting({
  events,
  ...context
}: Pick<Lifecycle, "events" | "store" | "config" | "apps" | "log">): void {
  const reporting = { ...context, log: context.log.named("telemetry") };
  const reports: Array<(occurrence: Occurrence) => Promise<void>> = [
    (occurrence) => recordHistory(reporting, occurrence),
    (occurrence) => recordRun(reporting, occurrence),
    (occurrence) => recordMeasures(reporting, measuresOf(occurrence)),
    (occurrence) => queueUsageEvent(reporting, occurrence),
  ];
  // A user who has to wait at all waits for a container, not for a claim.
  events.on((event) =>
    event.type === "up" && event.instance.kind !== "seat" ? recordStartTime(context.store, event.instance) : undefined,
  );
  events.on(async (event) => {
    const occurrence = occurrenceOf(event);
    if (!occurrence) return;
    // One that fails must not let a Lambda be frozen in the middle of another.
    const outcomes = await Promise.allSettled(reports.map((report) => report(occurrence)));
    const failures = outcomes.flatMap((outcome) => (outcome.status === "rejected" ? outcome.reason : []));
    if (failures.length > 0) throw failures.length === 1 ? failures[0] : new AggregateError(failures);
  });
}
