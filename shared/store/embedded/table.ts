import { clock } from "../../base/clock.ts";
import { BerthError } from "../../base/errors.ts";
import { SECOND } from "../../base/time.ts";
import { queryInPages } from "../sql.ts";
import type { Item, ItemKey, Range, Table } from "../table.ts";
import type { Call, Opened, Opening } from "./messages.ts";
import { StoreThread } from "./thread.ts";

const REOPEN_AFTER_MS = SECOND / 2;

/** The embedded store: a SQLite file in the data folder. */
export class SqliteTable implements Table {
  private thread: StoreThread | undefined;
  private opening: Promise<Opened> | undefined;
  private closed = false;

  constructor(private readonly settings: Opening) {}

  /** Creates, migrates and checks the database, as it needs. */
  open(): Promise<Opened> {
    this.opening ??= this.startThread();
    return this.opening;
  }

  get({ pk, sk }: ItemKey): Promise<Item | undefined> {
    return this.call({ call: "get", key: { pk, sk } });
  }

  put(item: Item, expected?: string | null): Promise<boolean> {
    return this.call({ call: "put", item, expected });
  }

  delete({ pk, sk }: ItemKey, expected?: string): Promise<boolean> {
    return this.call({ call: "delete", key: { pk, sk }, expected });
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
    while (await this.call({ call: "purge", nowSeconds: Math.floor(clock.now() / SECOND) }));
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.thread?.end();
  }

  private startThread(): Promise<Opened> {
    this.thread = new StoreThread();
    return this.thread.call({ call: "open", ...this.settings });
  }

  private async call<Result>(call: Call): Promise<Result> {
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
    return (this.thread as StoreThread).call(call);
  }
}
