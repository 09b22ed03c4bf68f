import { randomInt } from "node:crypto";
import { clock } from "../../base/clock.ts";
import type { Logger } from "../../base/log/logger.ts";
import { forEachInSlices } from "../../base/slices.ts";
import { MINUTE } from "../../base/time.ts";
import type { Collection } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";
import type { Labels, Measure, MeasureName } from "./measures.ts";

/** Upper bounds in seconds. Stored counts go by them, so they cannot change. */
export const START_BUCKETS = [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 20, 30, 45, 60, 120, 300];

/** As in Micrometer, a timer's maximum is that of the recent past. */
const MAX_LASTS_MS = 2 * MINUTE;
const SHARED_SHARDS = 4;

/** All measures of one name and one set of labels. Stored. */
export interface Total {
  name: MeasureName;
  labels: Labels;
  count: number;
  seconds: number;
  longest: { seconds: number; at: number };
  /** How many took no longer than each of `START_BUCKETS`. */
  within: number[];
}

export const recentMax = ({ longest }: Total): number =>
  clock.now() - longest.at < MAX_LASTS_MS ? longest.seconds : 0;

function totalOf({ name, labels = {}, times = 1, seconds }: Measure): Total {
  const within = seconds === undefined ? [] : START_BUCKETS.map((bound) => Number(seconds <= bound));
  const longest = { seconds: seconds ?? 0, at: clock.now() };
  return { name, labels, count: times, seconds: longest.seconds, longest, within };
}

function sum(one: Total, other: Total): Total {
  return {
    ...one,
    count: one.count + other.count,
    seconds: one.seconds + other.seconds,
    longest: (recentMax(one) > recentMax(other) ? one : other).longest,
    within: one.within.map((count, index) => count + (other.within[index] ?? 0)),
  };
}

function addTo(merged: Map<string, Total>, total: Total): void {
  const key = JSON.stringify([total.name, total.labels]);
  const earlier = merged.get(key);
  merged.set(key, earlier ? sum(earlier, total) : total);
}

function merge(totals: Total[]): Total[] {
  const merged = new Map<string, Total>();
  for (const total of totals) addTo(merged, total);
  return [...merged.values()];
}

/**
 * Counters and timers of the whole deployment. They are in the store because an event is told only in the process that
 * caused it, which may be a Lambda or a replica that is gone before the next scrape.
 */
export class Totals {
  /** By app and shard. */
  private readonly stored: Collection<Total[]>;
  private readonly shards: number;
  /** By app. What arrives during a write goes into the next, so a burst costs few writes. */
  private readonly unwritten = new Map<string, Total[]>();
  private writing = Promise.resolve();

  constructor(
    store: Store,
    private readonly log: Logger,
  ) {
    this.stored = store.collection("total");
    this.shards = store.shared ? SHARED_SHARDS : 1;
  }

  add(measures: Measure[]): Promise<void> {
    for (const measure of measures) this.keep(`app:${measure.labels?.spec_id ?? ""}`, [totalOf(measure)]);
    this.writing = this.writing.then(() => this.write());
    return this.writing;
  }

  async read(): Promise<Total[]> {
    await this.add([]);
    const merged = new Map<string, Total>();
    await forEachInSlices(await this.stored.all(), ({ value }) => {
      for (const total of value) addTo(merged, total);
    });
    return [...merged.values()];
  }

  private keep(app: string, totals: Total[]): void {
    this.unwritten.set(app, merge([...(this.unwritten.get(app) ?? []), ...totals]));
  }

  private async write(): Promise<void> {
    const due = [...this.unwritten];
    this.unwritten.clear();
    const writes = due.map(async ([app, totals]) => {
      try {
        await this.stored.update([app, String(randomInt(this.shards))], (stored = []) => merge([...stored, ...totals]));
      } catch (error) {
        this.keep(app, totals);
        this.log.warn("Could not store the metrics; will retry", error);
      }
    });
    await Promise.all(writes);
  }
}
