import { BerthError } from "../base/errors.ts";
import { readIdentity } from "./ownership/home.ts";
import type { Item, ItemKey, Range, Table } from "./table.ts";

/**
 * A shared table can be emptied or replaced under a running server, which would then take every app for an orphan. Once
 * `verify` has found that, all else fails as in an outage, until the items are back.
 */
export class GuardedTable implements Table {
  readonly readClock: Table["readClock"];
  private refusal: BerthError | undefined;

  constructor(
    private readonly table: Table,
    private readonly deploymentId: string,
  ) {
    this.readClock = table.readClock?.bind(table);
  }

  async verify(): Promise<void> {
    this.refusal = await this.findFault();
    if (this.refusal) throw this.refusal;
  }

  async get(key: ItemKey): Promise<Item | undefined> {
    return this.usable().get(key);
  }

  async put(item: Item, expected?: string | null): Promise<boolean> {
    return this.usable().put(item, expected);
  }

  async delete(key: ItemKey, expected?: string): Promise<boolean> {
    return this.usable().delete(key, expected);
  }

  async query(pk: string, range: Range): Promise<Item[]> {
    return this.usable().query(pk, range);
  }

  scan(): AsyncIterable<Item[]> {
    return this.usable().scan();
  }

  async purge(): Promise<void> {
    return this.usable().purge();
  }

  close(): Promise<void> {
    return this.table.close();
  }

  private usable(): Table {
    if (this.refusal) throw this.refusal;
    return this.table;
  }

  private async findFault(): Promise<BerthError | undefined> {
    const fault = (what: string, remedy: string): BerthError =>
      new BerthError({ code: "store_unavailable", message: `The store ${what}.`, remedy });
    const { record, home, id } = await readIdentity(this.table);
    const restore = "stop every replica, empty the table and restore a backup";
    if (!record)
      return fault(
        "has been emptied",
        `Put its items back in place of any that it has, or ${restore}. Restart no replica before that: it would begin afresh.`,
      );
    // Only a start decides whose containers a restored store runs.
    if (record.restoring !== undefined || home?.restore)
      return fault("is being restored", "Once that is done, stop every replica, and only then start any.");
    if (id !== this.deploymentId)
      return fault(
        "now holds another deployment",
        `If that is the right one, restart this replica. If not, ${restore}.`,
      );
    return undefined;
  }
}
