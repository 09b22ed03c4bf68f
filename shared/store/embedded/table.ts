import { LRUCache } from "lru-cache";
import { clock } from "../../base/clock.ts";
import { BerthError } from "../../base/errors.ts";
import { SECOND } from "../../base/time.ts";
import { queryInPages } from "../sql.ts";
import type { Item, ItemKey, Range, Table } from "../table.ts";
import type { Call, Opened, Opening } from "./messages.ts";
import { StoreThread } from "./thread.ts";

const CACHE_CHARACTERS = 2 * 2 ** 20;
const REOPEN_AFTER_MS = SECOND / 2;

/** As in UTF-8, where all halves of surrogate pairs are one character. */
const cacheKey = ({ pk, sk }: ItemKey): string => `${pk} ${sk}`.replace(/\p{Surrogate}/gu, "\ufffd");

/** The embedded store: a SQLite file in the data folder. */
export class SqliteTable implements Table {
  private thread: StoreThread | undefined;
  private opening: Promise<Opened> | undefined;
  private closed = false;
  /** Nobody else writes, and the thread answers in order, so these are exact. They spare most reads the trip there. */
  private readonly recent = new LRUCache<string, { item?: Item }>({
    maxSize: CACHE_CHARACTERS,
    sizeCalculation: ({ item }, key) => 200 + key.length + (item?.data.length ?? 0),
  });

  constructor(private readonly settings: Opening) {}

  /** Creates, migrates and checks the database, as it needs. */
  open(): Promise<Opened> {
    this.opening ??= this.startThread();
    return this.opening;
  }

  async get({ pk, sk }: ItemKey): Promise<Item | undefined> {
    const key = { pk, sk };
    const known = this.recent.get(cacheKey(key));
    if (known) return known.item;
    return this.call<Item | undefined>({ call: "get", key }, (item) => this.recent.set(cacheKey(key), { item }));
  }

  put(item: Item, expected?: string | null): Promise<boolean> {
    return this.call({ call: "put", item, expected }, (isDone) => isDone && this.recent.set(cacheKey(item), { item }));
  }

  delete({ pk, sk }: ItemKey, expected?: string): Promise<boolean> {
    const key = { pk, sk };
    return this.call({ call: "delete", key, expected }, (isDone) => isDone && this.recent.set(cacheKey(key), {}));
  }

  query(pk: string, range: Range): Promise<Item[]> {
    return queryInPages(pk, range, (page) => this.call({ call: "page", page }));
  }

  async *scan(): AsyncIterable<Item[]> {
    for (let last: ItemKey | undefined = { pk: "", sk: "" }; last; ) {
      const items: Item[] = await this.call({ call: "after", key: { pk: last.pk, sk: last.sk } });
      yield items;
      last = items.at(-1);
    }
  }

  async purge(): Promise<void> {
    const nowSeconds = Math.floor(clock.now() / SECOND);
    while (await this.call({ call: "purge", nowSeconds }, () => this.recent.clear()));
  }

  async close(): Promise<void> {
    this.closed = true;
    this.recent.clear();
    await this.thread?.end();
  }

  private startThread(): Promise<Opened> {
    this.thread = new StoreThread();
    return this.thread.call({ call: "open", ...this.settings });
  }

  private async call<Result>(call: Call, onResult?: (result: Result) => unknown): Promise<Result> {
    // A thread ends when its files have been replaced. Opening reads all of them, so it is not tried at every call.
    if (
      !this.closed &&
      !this.settings.snapshot &&
      performance.now() - (this.thread?.endedAt ?? Infinity) > REOPEN_AFTER_MS
    ) {
      this.opening = this.startThread().catch(({ message, remedy }: BerthError) => {
        throw new BerthError({ code: "store_unavailable", message, remedy });
      });
    }
    await this.open();
    try {
      const result = await (this.thread as StoreThread).call<Result>(call);
      onResult?.(result);
      return result;
    } catch (error) {
      // The write may have been made all the same, or the files be others now.
      this.recent.clear();
      throw error;
    }
  }
}
