import { servesMetrics } from "../../config/telemetry.ts";
import type { Lifecycle } from "../../lifecycle/core/context.ts";
import type { Store } from "../../store/store.ts";
import { reportMeasures, reportsToCloudWatch } from "./cloudwatch.ts";
import type { Measure } from "./measures.ts";
import { Totals } from "./totals.ts";

type Recording = Pick<Lifecycle, "store" | "config" | "log">;

const totalsByStore = new WeakMap<Store, Totals>();

/** One for each process, so that its writes do not compete. */
export function totalsOf({ store, log }: Recording): Totals {
  const totals = totalsByStore.get(store) ?? new Totals(store, log.named("telemetry"));
  totalsByStore.set(store, totals);
  return totals;
}

/** For Prometheus and for CloudWatch, whichever is in use. Never fails, and resolves when the measures are safe. */
export async function recordMeasures(recording: Recording, measures: Measure[]): Promise<void> {
  if (reportsToCloudWatch()) reportMeasures(measures);
  if (measures.length > 0 && servesMetrics(recording.config())) await totalsOf(recording).add(measures);
}
