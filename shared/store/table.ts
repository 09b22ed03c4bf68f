import type { ClockReading } from "../base/clock.ts";
import { BerthError, describeError } from "../base/errors.ts";

/** DynamoDB's limits. They hold in every store, so that a backup of one fits into any other. */
export const MAX_KEY_BYTES = 1024;
export const MAX_DATA_BYTES = 398 * 1024;

export interface ItemKey {
  pk: string;
  sk: string;
}

export interface Item extends ItemKey {
  format: number;
  /** Random, and new with each write. Conditions compare it. */
  version: string;
  /** JSON. */
  data: string;
  /** Epoch seconds after which the item may be deleted. */
  ttl?: number;
}

/** Sort keys, both inclusive, in the order of their UTF-8 bytes. */
export interface Range {
  from: string;
  to: string;
  limit?: number;
  descending?: boolean;
}

/** All that Berth asks of a database: consistent reads, and conditional writes of single items. Any call may be repeated. */
export interface Table {
  get(key: ItemKey): Promise<Item | undefined>;
  /** False when the stored version is not `expected`. `null` expects no item; leaving it out expects nothing. */
  put(item: Item, expected?: string | null): Promise<boolean>;
  /** False when another version than `expected` is stored. */
  delete(key: ItemKey, expected?: string): Promise<boolean>;
  query(pk: string, range: Range): Promise<Item[]>;
  /** Every item, in pages. As of one moment, except in DynamoDB. */
  scan(): AsyncIterable<Item[]>;
  /** Deletes items past their `ttl`, where the table does not do so itself. */
  purge(): Promise<void>;
  /** The database's own time. Only a shared one has any. */
  readClock?(): Promise<ClockReading>;
  /** Fails if the table no longer holds what it held when it was opened. */
  verify?(): Promise<void>;
  close(): Promise<void>;
}

export type ItemAccess = Pick<Table, "get" | "put" | "delete" | "query">;

/** An outage in which the table's server may only be slow. */
export class TableTimeoutError extends BerthError {}

/** `refused` will not pass by itself, so nothing tries again. The other two are outages. */
export function tableError(
  kind: "unavailable" | "timeout" | "refused",
  table: string,
  cause: unknown,
  remedy: string,
): BerthError {
  const [code, what] =
    kind === "refused" ? ["store_refused", "refused a request"] : ["store_unavailable", "cannot be used"];
  const message = `${table} ${what}: ${describeError(cause).replace(/\.?$/, ".")}`;
  return new (kind === "timeout" ? TableTimeoutError : BerthError)({ code, message, remedy, cause });
}
