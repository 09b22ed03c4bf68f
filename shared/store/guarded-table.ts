import { BerthError } from "../base/errors.ts";
import { DEPLOYMENT_KEY, deploymentRecords } from "./deployment.ts";
import { HOME_KEY, homeRecords } from "./ownership/home.ts";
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
    /** In the deployment's record. */
    private readonly recordedId: string,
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
    const record = await deploymentRecords(this.table).get(DEPLOYMENT_KEY);
    if (!record)
      return fault("has been emptied", "Stop every replica, and restore a backup. Restarted, Berth begins afresh.");
    if (record.id !== this.recordedId)
      return fault("now holds another deployment", "Point Berth at its own again, or restart it to join that one.");
    // Only a start decides whose containers a restored store runs.
    if (record.restoring !== undefined || (this.refusal && (await homeRecords(this.table).get(HOME_KEY))?.restore))
      return fault("is being restored", "Once that is done, stop every replica, and then start them again.");
    return undefined;
  }
}
