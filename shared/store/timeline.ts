import { mapInSlices, sortInSlices } from "../base/slices.ts";
import type { Collection } from "./collection.ts";
import type { TIMELINES } from "./collections.ts";
import { shardOf, timeKey } from "./keys.ts";
import type { Store } from "./store.ts";

/** Epoch ms. `from` is part of it, and `to` is not. */
export interface Period {
  from: number;
  to: number;
}

interface Dated {
  id: string;
  at: number;
}

const MIN_PER_SHARD = 20;

const newestFirst = (one: Dated, other: Dated): number => other.at - one.at || (other.id < one.id ? -1 : 1);

export const newestOf = async <T extends Dated>(lists: T[][], limit?: number): Promise<T[]> =>
  (await sortInSlices(([] as T[]).concat(...lists), newestFirst)).slice(0, limit);

/** Values in the order of their time. Writes are spread over shards, and a period is one range query of each. */
export class Timeline<T extends Dated> {
  private readonly entries: Collection<{ value: T; expiresAt: number }>;
  private readonly shards: number;

  constructor(store: Store, name: (typeof TIMELINES)[number]) {
    this.entries = store.collection(name, { expiresAt: ({ expiresAt }) => expiresAt });
    this.shards = store.partitions;
  }

  /** Adding the same value again changes nothing. */
  add(value: T, keepMs: number): Promise<void> {
    const shard = shardOf(value.id, this.shards);
    return this.entries.put([shard, timeKey(value.at), value.id], { value, expiresAt: value.at + keepMs });
  }

  /** The newest `limit` of a period, newest first. */
  async read({ from, to }: Period, limit?: number): Promise<T[]> {
    if (to <= Math.max(from, 0)) return [];
    if (limit === undefined) return newestOf(await this.readShards({ from, to }));
    // Shards fill evenly, so twice a shard's part nearly always does. Asking each for all would read 16 times the limit.
    const share = Math.min(limit, Math.ceil((2 * limit) / this.shards) + MIN_PER_SHARD);
    const shards = await this.readShards({ from, to }, share);
    const newest = await newestOf(shards, limit);
    const mayHoldMore = share < limit && shards.some((values) => newest.includes(values[share - 1] as T));
    return mayHoldMore ? newestOf(await this.readShards({ from, to }, limit), limit) : newest;
  }

  private readShards({ from, to }: Period, limit?: number): Promise<T[][]> {
    const range = { from: timeKey(from), to: timeKey(to - 1), limit, descending: true };
    const readShard = async (shard: number): Promise<T[]> =>
      mapInSlices(await this.entries.list([String(shard)], range), (entry) => entry.value.value);
    return Promise.all(Array.from({ length: this.shards }, (_, shard) => readShard(shard)));
  }
}
