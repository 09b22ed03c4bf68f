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

export interface Range {
  from: string;
  to: string;
  limit?: number;
  descending?: boolean;
}

/** All that Berth asks of DynamoDB: consistent reads, and conditional writes of single items. */
export interface Table {
  get(key: ItemKey): Promise<Item | undefined>;
  /** False when the stored version is not `expected`. `null` expects no item; leaving it out expects nothing. */
  put(item: Item, expected?: string | null): Promise<boolean>;
  /** False when another version than `expected` is stored. */
  delete(key: ItemKey, expected?: string): Promise<boolean>;
  query(pk: string, range: Range): Promise<Item[]>;
  /** Deletes items past their `ttl`, where the table does not do so itself. */
  purge(): Promise<void>;
  close(): Promise<void>;
}
