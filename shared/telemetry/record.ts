import { servesMetrics } from "../config/telemetry.ts";
import type { Lifecycle } from "../lifecycle/context.ts";
import type { Store } from "../store/store.ts";
import { reportMeasures, reportsToCloudWatch } from "./cloudwatch.ts";
import { type Measure, measuresOf } from "./measures.ts";
import { recentEnds, SHOW_ENDED_MS, statusSampleOf } from "./statuses.ts";
import { Totals } from "./totals.ts";
import { queueUsageEvent } from "./usage-events.ts";

type Recording = Pick<Lifecycle, "store" | "config" | "log">;

const totalsByStore = new WeakMap<Store, Totals>();

/** One for each process, so that its writes do not compete. */
export function totalsOf({ store, log }: Recording): Totals {
  const totals = totalsByStore.get(store) ?? new Totals(store, log.named("telemetry"));
  totalsByStore.set(store, totals);
  return totals;
}

/** For Prometheus and for CloudWatch, whichever is in use. */
export async function recordMeasures(recording: Recording, measures: Measure[]): Promise<void> {
  if (reportsToCloudWatch()) reportMeasures(measures);
  if (measures.length > 0 && servesMetrics(recording.config())) await totalsOf(recording).add(measures);
}

/** Turns this process's events into metrics and usage statistics. Each process that emits events attaches it once. */
export function recordTelemetry({ events, store, config, log }: Recording & Pick<Lifecycle, "events">): void {
  const recording = { store, config, log: log.named("telemetry") };
  const record = (measures: Measure[]): Promise<void> => recordMeasures(recording, measures);
  events.on((event) => record(measuresOf(event)));
  events.on((event) => queueUsageEvent(recording, event, record));
  events.on(async (event) => {
    if (event.type !== "stopping" || !servesMetrics(config())) return;
    await recentEnds(store).add(statusSampleOf(event.instance), SHOW_ENDED_MS);
  });
}
