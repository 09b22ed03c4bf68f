import { clock } from "../../shared/base/clock.ts";
import { MINUTE, SECOND } from "../../shared/base/time.ts";
import type { SinkSettings } from "../../shared/config/telemetry.ts";
import type { Lifecycle } from "../../shared/lifecycle/core/context.ts";
import type { MeasureName } from "../../shared/reporting/metrics/measures.ts";
import { recordMeasures } from "../../shared/reporting/metrics/record.ts";
import { MAX_WAIT_MS, type UsageEvent, waitingEvents } from "../../shared/reporting/statistics.ts";
import type { Collection } from "../../shared/store/collection.ts";
import { sinkFor } from "./sinks/index.ts";
import { Rejection } from "./sinks/sink.ts";

const BATCH_SIZE = 100;
/** Longer than a batch can take. */
const LEASE_MS = 2 * MINUTE;
const MAX_RETRY_PAUSE_MS = MINUTE;

/** The events that are being handed to a sink. Stored first, so that whoever tries next knows what is in doubt. */
interface Batch {
  ids: string[];
  /** The sink has them, or never will. All that remains is to forget them. */
  settled?: true;
}

/** Moves usage events from the store to their sinks, one replica at a time for each sink. */
export class UsageDelivery {
  private readonly waiting: Collection<UsageEvent>;
  private readonly batches: Collection<Batch>;
  private readonly failures = new WeakMap<SinkSettings, { count: number; retryAt: number }>();

  constructor(private readonly lifecycle: Pick<Lifecycle, "store" | "config" | "log">) {
    this.waiting = waitingEvents(lifecycle.store);
    this.batches = lifecycle.store.collection("usage-batch");
  }

  /** Delivers all that waits, unless the sink has just failed or another replica is at it. */
  async deliver(sink: SinkSettings): Promise<void> {
    const { store, log } = this.lifecycle;
    const failed = this.failures.get(sink);
    if (clock.now() < (failed?.retryAt ?? 0)) return;
    const lease = { name: `deliver ${sink.name}`, durationMs: LEASE_MS, heldBy: "replica" } as const;
    try {
      while ((await this.oldest(sink, 1)).length > 0) {
        if (!(await store.leases.hold(lease, () => this.deliverBatch(sink)))) return;
      }
      if (this.failures.delete(sink)) log.info(`Usage events reach ${sink.name} again`);
    } catch (error) {
      const count = (failed?.count ?? 0) + 1;
      const pauseMs = Math.min(2 ** (count - 1) * SECOND, MAX_RETRY_PAUSE_MS);
      this.failures.set(sink, { count, retryAt: clock.now() + pauseMs });
      log.warn(`Could not deliver usage events to ${sink.name}; they are kept for another try`, error);
    }
  }

  private async deliverBatch(sink: SinkSettings): Promise<void> {
    const earlier = await this.batches.get([sink.name]);
    const events = earlier
      ? (await Promise.all(earlier.ids.map((id) => this.waiting.get([sink.name, id])))).flatMap((one) => one ?? [])
      : await this.nextEvents(sink);
    const ids = events.map(({ id }) => id);
    if (!earlier?.settled && events.length > 0) {
      await this.batches.put([sink.name], { ids });
      const lost = await this.send(sink, events, earlier !== undefined);
      await this.batches.put([sink.name], { ids, settled: true });
      await this.count("berth_usage_events_delivered", sink, events.length - lost);
      await this.count("berth_usage_events_lost", sink, lost);
    }
    await Promise.all(ids.map((id) => this.waiting.delete([sink.name, id])));
    await this.batches.delete([sink.name]);
  }

  /** Those that are too old go in a batch of their own. */
  private async nextEvents(sink: SinkSettings): Promise<UsageEvent[]> {
    const events = await this.oldest(sink, BATCH_SIZE);
    return events.some(isOverdue) ? events.filter(isOverdue) : events;
  }

  /** Returns how many are lost. */
  private async send(sink: SinkSettings, events: UsageEvent[], again: boolean): Promise<number> {
    const { config, log } = this.lifecycle;
    try {
      await (await sinkFor(sink, config()))(events, { again });
      return 0;
    } catch (error) {
      if (error instanceof Rejection && events.length > 1) return this.sendEach(sink, events);
      if (!(error instanceof Rejection) && !events.every(isOverdue)) throw error;
      log.warn(`Lost ${events.length} of the usage events for ${sink.name}`, error);
      return events.length;
    }
  }

  /** So that one bad event does not take the others with it. */
  private async sendEach(sink: SinkSettings, events: UsageEvent[]): Promise<number> {
    let lost = 0;
    for (const event of events) lost += await this.send(sink, [event], true);
    return lost;
  }

  private async oldest({ name }: SinkSettings, limit: number): Promise<UsageEvent[]> {
    return (await this.waiting.list([name], { limit })).map(({ value }) => value);
  }

  private async count(name: MeasureName, sink: SinkSettings, times: number): Promise<void> {
    if (times > 0) await recordMeasures(this.lifecycle, [{ name, labels: { sink: sink.name }, times }]);
  }
}

const isOverdue = ({ at }: UsageEvent): boolean => clock.now() - at > MAX_WAIT_MS;
