import { clock } from "../../base/clock.ts";
import { SECOND } from "../../base/time.ts";
import { queryInPages } from "../sql.ts";
import type { Item, ItemKey, Range, Table } from "../table.ts";
import type { Call, Opened, Opening } from "./messages.ts";
import { StoreThread } from "./thread.ts";

/** The embedded store: a SQLite file in the data folder. */
export class SqliteTable implements Table {
  private thread: StoreThread | undefined;
  private opening: Promise<Opened> | undefined;
  private closed = false;

  constructor(private readonly settings: Opening) {}

  /** Creates, migrates and checks the database, as it needs. A thread that has died is replaced here too. */
  open(): Promise<Opened> {
    if (!this.opening || (this.thread?.hasEnded && !this.closed)) {
      this.thread = new StoreThread();
      this.opening = this.thread.call({ call: "open", ...this.settings });
    }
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
    // A thread that could not open the database has let go of it.
    await this.call({ call: "close" }).catch(() => {});
  }

  private async call<Result>(call: Call): Promise<Result> {
    await this.open();
    return (this.thread as StoreThread).call(call);
  }
}
