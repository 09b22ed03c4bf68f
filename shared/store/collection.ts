import { randomUUID } from "node:crypto";
import { clock } from "../base/clock.ts";
import { BerthError } from "../base/errors.ts";
import { flatMapInSlices } from "../base/slices.ts";
import { pause, SECOND } from "../base/time.ts";
import type { CollectionName } from "./collections.ts";
import { FORMATS, type Formats, fromStored, toStored } from "./formats.ts";
import { escapePart, type Key, keyOf, toItemKey } from "./keys.ts";
import type { Item, ItemAccess, ItemKey } from "./table.ts";
import { MAX_DATA_BYTES, MAX_KEY_BYTES } from "./table.ts";

export interface Entry<T> {
  key: Key;
  value: T;
  version: string;
}

export interface CollectionOptions<T> {
  /** Epoch ms after which the entry reads as absent and may be deleted. */
  expiresAt?(value: T): number | undefined;
}

interface ListOptions {
  /** Bounds, inclusive, on the part that follows the prefix. */
  from?: string;
  to?: string;
  limit?: number;
  descending?: boolean;
}

const LAST = "\u{10ffff}";
const WHOLE = { from: "\0", to: LAST };
const MAX_UPDATE_ATTEMPTS = 50;

/** No item can have any other, and DynamoDB refuses even to look for one. */
const isStorable = (sk: string): boolean => sk !== "" && Buffer.byteLength(sk) <= MAX_KEY_BYTES;

/**
 * Values of one kind. They are spread over a fixed number of partitions, so that no key is hot and yet all of them
 * can be listed, consistently, without an index or a scan.
 */
export class Collection<T> {
  constructor(
    private readonly table: ItemAccess,
    private readonly name: CollectionName,
    private readonly partitions: number,
    private readonly options: CollectionOptions<T> = {},
    private readonly formats: Formats = FORMATS,
  ) {}

  async get(key: Key): Promise<T | undefined> {
    return (await this.entry(key))?.value;
  }

  async entry(key: Key): Promise<Entry<T> | undefined> {
    return this.toEntry(await this.item(key));
  }

  async put(key: Key, value: T): Promise<void> {
    await this.table.put(this.toItem(key, value));
  }

  /** False when there is an entry already. */
  async create(key: Key, value: T): Promise<boolean> {
    if (await this.table.put(this.toItem(key, value), null)) return true;
    if (!this.options.expiresAt) return false;
    return (await this.update(key, (current) => (current === undefined ? value : undefined))) !== undefined;
  }

  /** False when the entry has changed since it was read. */
  async replace(entry: Entry<T>, value: T): Promise<boolean> {
    return this.table.put(this.toItem(entry.key, value), entry.version);
  }

  /**
   * Writes what `change` makes of the current value, and returns it; `undefined` writes nothing. `change` runs again
   * when another writer came between, so it must have no other effect.
   */
  async update(key: Key, change: (current: T | undefined) => T | undefined): Promise<T | undefined> {
    for (let attempt = 0; attempt < MAX_UPDATE_ATTEMPTS; attempt++) {
      const item = await this.item(key);
      const next = change(this.toEntry(item)?.value);
      if (next === undefined) return undefined;
      if (await this.table.put(this.toItem(key, next), item?.version ?? null)) return next;
      await pause(Math.random() * attempt * 10);
    }
    throw new BerthError({ code: "store_unavailable", message: `Too many writers at once on ${this.name}.` });
  }

  async delete(key: Key): Promise<void> {
    const itemKey = this.itemKey(key);
    if (isStorable(itemKey.sk)) await this.table.delete(itemKey);
  }

  /** Leaves an entry that has changed since it was read. It cannot tell who won a race: `replace` can. */
  async deleteUnchanged(entry: Entry<T>): Promise<void> {
    await this.table.delete(this.itemKey(entry.key), entry.version);
  }

  /** The entries below a prefix, in the order of their keys. */
  async list(prefix: Key, { from = "", to = "", ...order }: ListOptions = {}): Promise<Entry<T>[]> {
    const { pk, sk } = this.itemKey(prefix);
    const range = { from: `${sk}/${escapePart(from)}`, to: `${sk}/${escapePart(to)}${LAST}`, ...order };
    if (!isStorable(range.from) || !isStorable(range.to)) return [];
    return this.toEntries(await this.table.query(pk, range));
  }

  /** Every entry, or those of one partition. For the sweep and for admins, not for a user's request. */
  async all(partition?: number): Promise<Entry<T>[]> {
    const indexes = partition === undefined ? [...Array(this.partitions).keys()] : [partition];
    const partitions = await Promise.all(indexes.map((index) => this.table.query(`${this.name}#${index}`, WHOLE)));
    return this.toEntries(partitions.flat());
  }

  /** Whether there are about that many items, going by one partition. It reads no more than that partition's share. */
  async holdsAbout(count: number): Promise<boolean> {
    const limit = Math.ceil(count / this.partitions);
    return (await this.table.query(`${this.name}#0`, { ...WHOLE, limit })).length === limit;
  }

  private itemKey(key: Key): ItemKey {
    return toItemKey(this.name, key, this.partitions);
  }

  private async item(key: Key): Promise<Item | undefined> {
    const itemKey = this.itemKey(key);
    return isStorable(itemKey.sk) ? this.table.get(itemKey) : undefined;
  }

  private toItem(key: Key, value: T): Item {
    const { pk, sk } = this.itemKey(key);
    const data = JSON.stringify(toStored(this.formats, this.name, value));
    if (!isStorable(sk) || Buffer.byteLength(data) > MAX_DATA_BYTES) {
      const fault = isStorable(sk)
        ? `The record is over ${MAX_DATA_BYTES}`
        : `A name is empty or over ${MAX_KEY_BYTES}`;
      throw new BerthError({ code: "too_large_to_store", message: `${fault} bytes, and cannot be stored.` });
    }
    const expiresAt = this.options.expiresAt?.(value);
    const ttl = expiresAt === undefined ? undefined : Math.ceil(expiresAt / SECOND);
    return { pk, sk, format: this.formats.written, version: randomUUID(), data, ttl };
  }

  private toEntries(items: Item[]): Promise<Entry<T>[]> {
    return flatMapInSlices(items, (item) => this.toEntry(item) ?? []);
  }

  private toEntry(item: Item | undefined): Entry<T> | undefined {
    if (!item) return undefined;
    const value = fromStored(this.formats, this.name, item.format, JSON.parse(item.data)) as T;
    // What has expired is deleted an hour later, and by DynamoDB days later.
    if ((this.options.expiresAt?.(value) ?? Infinity) <= clock.now()) return undefined;
    return { key: keyOf(item), value, version: item.version };
  }
}
