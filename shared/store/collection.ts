import { randomUUID } from "node:crypto";
import { clock } from "../base/clock.ts";
import { digest } from "../base/digest.ts";
import { BerthError } from "../base/errors.ts";
import { pause, SECOND } from "../base/time.ts";
import type { CollectionName } from "./collections.ts";
import { FORMAT_VERSION } from "./constants.ts";
import type { Item, ItemKey, Table } from "./table.ts";

/** A path. Entries whose first part is the same are stored together, in order, and can be listed by prefix. */
export type Key = readonly [string, ...string[]];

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
const MAX_UPDATE_ATTEMPTS = 50;

const escapePart = (part: string): string => part.replaceAll("%", "%25").replaceAll("/", "%2F");
const unescapePart = (part: string): string => part.replaceAll("%2F", "/").replaceAll("%25", "%");
const pathOf = (key: Key): string => key.map(escapePart).join("/");

/**
 * Values of one kind. They are spread over a fixed number of partitions, so that no key is hot and yet all of them
 * can be listed, consistently, without an index or a scan.
 */
export class Collection<T> {
  constructor(
    private readonly table: Table,
    private readonly name: CollectionName,
    private readonly partitions: number,
    private readonly options: CollectionOptions<T> = {},
  ) {}

  async get(key: Key): Promise<T | undefined> {
    return (await this.entry(key))?.value;
  }

  async entry(key: Key): Promise<Entry<T> | undefined> {
    return this.toEntry(await this.table.get(this.itemKey(key)));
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
  replace(entry: Entry<T>, value: T): Promise<boolean> {
    return this.table.put(this.toItem(entry.key, value), entry.version);
  }

  /**
   * Writes what `change` makes of the current value, and returns it; `undefined` writes nothing. `change` runs again
   * when another writer came between, so it must have no other effect.
   */
  async update(key: Key, change: (current: T | undefined) => T | undefined): Promise<T | undefined> {
    for (let attempt = 0; attempt < MAX_UPDATE_ATTEMPTS; attempt++) {
      const item = await this.table.get(this.itemKey(key));
      const next = change(this.toEntry(item)?.value);
      if (next === undefined) return undefined;
      if (await this.table.put(this.toItem(key, next), item?.version ?? null)) return next;
      await pause(Math.random() * attempt * 10);
    }
    throw new BerthError({ code: "store_unavailable", message: `Too many writers at once on ${this.name}.` });
  }

  async delete(key: Key): Promise<void> {
    await this.table.delete(this.itemKey(key));
  }

  /** Leaves an entry that has changed since it was read. It cannot tell who won a race: `replace` can. */
  async deleteUnchanged(entry: Entry<T>): Promise<void> {
    await this.table.delete(this.itemKey(entry.key), entry.version);
  }

  /** The entries below a prefix, in the order of their keys. */
  async list(prefix: Key, { from = "", to = "", ...order }: ListOptions = {}): Promise<Entry<T>[]> {
    const { pk, sk } = this.itemKey(prefix);
    const range = { from: `${sk}/${escapePart(from)}`, to: `${sk}/${escapePart(to)}${LAST}`, ...order };
    return (await this.table.query(pk, range)).flatMap((item) => this.toEntry(item) ?? []);
  }

  /** Every entry. For the sweep and for admins, not for a user's request. */
  async all(): Promise<Entry<T>[]> {
    const partitions = await Promise.all(
      Array.from({ length: this.partitions }, (_, index) =>
        this.table.query(`${this.name}#${index}`, { from: "\0", to: LAST }),
      ),
    );
    return partitions.flat().flatMap((item) => this.toEntry(item) ?? []);
  }

  private itemKey(key: Key): ItemKey {
    const partition = this.partitions === 1 ? 0 : Number.parseInt(digest(key[0]).slice(0, 8), 16) % this.partitions;
    return { pk: `${this.name}#${partition}`, sk: pathOf(key) };
  }

  private toItem(key: Key, value: T): Item {
    const expiresAt = this.options.expiresAt?.(value);
    return {
      ...this.itemKey(key),
      format: FORMAT_VERSION,
      version: randomUUID(),
      data: JSON.stringify(value),
      ttl: expiresAt === undefined ? undefined : Math.ceil(expiresAt / SECOND),
    };
  }

  private toEntry(item: Item | undefined): Entry<T> | undefined {
    if (!item) return undefined;
    if (item.format !== FORMAT_VERSION) {
      throw new BerthError({
        code: "store_format_unknown",
        message: `The store holds an item of format ${item.format}, and this Berth reads format ${FORMAT_VERSION}.`,
        remedy: "Run the release of Berth that wrote it, or a later one.",
      });
    }
    const value = JSON.parse(item.data) as T;
    // DynamoDB takes days to delete what has expired.
    if ((this.options.expiresAt?.(value) ?? Infinity) <= clock.now()) return undefined;
    const [first = "", ...rest] = item.sk.split("/").map(unescapePart);
    return { key: [first, ...rest], value, version: item.version };
  }
}
