import { BerthError } from "../../../shared/base/errors.ts";

/** What DynamoDB adds to an item's data: the keys, the version and the attributes' names. */
const sizeOf = (item) => (item ? item.data.length + item.sk.length + 90 : 1);
const PAGE = { bytes: 2 ** 20, ms: 100 };

function indexOf(sorted, key) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A table in memory that counts DynamoDB's units by partition key. Only a long list takes time. */
export class CountingTable {
  partitions = new Map();
  isDown = false;
  calls = 0;

  constructor(clock) {
    this.clock = clock;
  }

  partition(pk) {
    if (!this.partitions.has(pk)) this.partitions.set(pk, { pk, items: new Map(), keys: [], reads: 0, writes: 0 });
    return this.partitions.get(pk);
  }

  resetCounts() {
    this.calls = 0;
    for (const partition of this.partitions.values()) Object.assign(partition, { reads: 0, writes: 0 });
  }

  #use(pk) {
    if (this.isDown) throw new BerthError({ code: "store_unavailable", message: "The table is down." });
    this.calls++;
    return this.partition(pk);
  }

  async get({ pk, sk }) {
    const partition = this.#use(pk);
    const item = partition.items.get(sk);
    partition.reads += Math.ceil(sizeOf(item) / 4096);
    return item;
  }

  async put(item, expected) {
    const partition = this.#use(item.pk);
    const old = partition.items.get(item.sk);
    partition.writes += Math.ceil(sizeOf(item) / 1024);
    if (expected !== undefined && (old?.version ?? null) !== expected) return false;
    if (!old) partition.keys.splice(indexOf(partition.keys, item.sk), 0, item.sk);
    partition.items.set(item.sk, item);
    return true;
  }

  async delete({ pk, sk }, expected) {
    const partition = this.#use(pk);
    const old = partition.items.get(sk);
    partition.writes += Math.ceil(sizeOf(old) / 1024);
    if (!old) return true;
    if (expected !== undefined && old.version !== expected) return false;
    partition.keys.splice(indexOf(partition.keys, sk), 1);
    return partition.items.delete(sk);
  }

  async query(pk, { from, to, limit = Infinity }) {
    const partition = this.#use(pk);
    const { keys, items } = partition;
    const found = [];
    for (let index = indexOf(keys, from); keys[index] <= to && found.length < limit; index++) {
      found.push(items.get(keys[index]));
    }
    const bytes = found.reduce((sum, item) => sum + sizeOf(item), 1);
    partition.reads += Math.ceil(bytes / 4096);
    if (bytes > PAGE.bytes) await this.clock.sleep((bytes / PAGE.bytes) * PAGE.ms);
    return found;
  }

  async purge() {}
}
