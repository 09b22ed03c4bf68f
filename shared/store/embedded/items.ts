import { crc32 } from "node:zlib";
import { fromRow, PAGE_ROWS, type Page, type Row, toRow, toSqlKey } from "../sql.ts";
import type { Item, ItemKey } from "../table.ts";
import type { Connection, Statement } from "./driver.ts";
import { damaged } from "./files.ts";

/** In `user_version`. It is that of the tables below, not of the items in them. */
export const LAYOUT_VERSION = 1;

export const SCHEMA = `
  PRAGMA user_version = ${LAYOUT_VERSION};
  CREATE TABLE items (
    pk TEXT NOT NULL, sk TEXT NOT NULL, format INTEGER NOT NULL, version TEXT NOT NULL, ttl INTEGER,
    checksum INTEGER NOT NULL, data TEXT NOT NULL, PRIMARY KEY (pk, sk)
  );
  CREATE INDEX items_by_ttl ON items (ttl) WHERE ttl IS NOT NULL;
  CREATE TABLE commits (count INTEGER NOT NULL);
  INSERT INTO commits VALUES (0)`;

/** SQLite checks its own structure, but not what is in a row. */
const checksumOf = ({ pk, sk, format, version, ttl, data }: Row): number =>
  crc32(`${pk} ${sk} ${format} ${version} ${ttl} ${data}`);

/** The statements on the table of items. */
export class Items {
  /** Rows, in this transaction. */
  private changes = 0;
  private readonly statements = new Map<string, Statement>();

  constructor(
    private readonly connection: Connection,
    private readonly file: string,
  ) {}

  get({ pk, sk }: ItemKey): Item | undefined {
    return this.read("WHERE pk = ? AND sk = ?", pk, toSqlKey(sk))[0];
  }

  page({ pk, from, to, except, limit, descending }: Page): Item[] {
    const order = descending ? "DESC" : "ASC";
    return this.read(
      `WHERE pk = ? AND sk BETWEEN ? AND ? AND sk <> ? ORDER BY sk ${order} LIMIT ?`,
      pk,
      from,
      to,
      except,
      limit,
    );
  }

  /** A page of all items, those that follow a key. */
  after({ pk, sk }: ItemKey): Item[] {
    return this.read(`WHERE (pk, sk) > (?, ?) ORDER BY pk, sk LIMIT ${PAGE_ROWS}`, pk, toSqlKey(sk));
  }

  put(item: Item, expected?: string | null): boolean {
    const stored = expected === undefined ? undefined : this.versionOf(item);
    if (expected !== undefined && stored !== expected && stored !== item.version) return false;
    const row = toRow(item);
    this.change(
      `INSERT INTO items VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET format = excluded.format,
        version = excluded.version, ttl = excluded.ttl, checksum = excluded.checksum, data = excluded.data`,
      row.pk,
      row.sk,
      row.format,
      row.version,
      row.ttl,
      checksumOf(row),
      row.data,
    );
    return true;
  }

  delete(key: ItemKey, expected?: string): boolean {
    if (expected !== undefined && (this.versionOf(key) ?? expected) !== expected) return false;
    this.change("DELETE FROM items WHERE pk = ? AND sk = ?", key.pk, toSqlKey(key.sk));
    return true;
  }

  /** Deletes a page of what has expired, and gives its room back. True when there may be more. */
  purge(nowSeconds: number): boolean {
    const expired = `SELECT rowid FROM items WHERE ttl < ? LIMIT ${PAGE_ROWS}`;
    const changes = this.change(`DELETE FROM items WHERE rowid IN (${expired})`, nowSeconds);
    this.connection.exec("PRAGMA incremental_vacuum");
    return changes > 0;
  }

  /** Reads every row. Returns how many there are. */
  verifyAll(): number {
    let count = 0;
    for (const row of this.statement("SELECT * FROM items").iterate()) {
      this.verified(row);
      count++;
    }
    return count;
  }

  /** How many transactions the database holds. */
  commits(): number {
    return this.statement("SELECT count FROM commits").get()?.count ?? 0;
  }

  /** All of the work or none. Gives the number of commits too, if it made one. */
  transaction<T>(work: () => T): { result: T; commits?: number } {
    this.statement("BEGIN IMMEDIATE").run();
    try {
      this.changes = 0;
      const result = work();
      const counting = "UPDATE commits SET count = count + 1 RETURNING count";
      const commits = this.changes > 0 ? this.statement(counting).all()[0].count : undefined;
      this.statement("COMMIT").run();
      return { result, commits };
    } finally {
      if (this.connection.isTransaction) this.connection.exec("ROLLBACK");
    }
  }

  /** Returns the number of rows that it changed. */
  private change(sql: string, ...values: Array<string | number | null>): number {
    const changes = Number(this.statement(sql).run(...values).changes);
    this.changes += changes;
    return changes;
  }

  private versionOf({ pk, sk }: ItemKey): string | null {
    return this.statement("SELECT version FROM items WHERE pk = ? AND sk = ?").get(pk, toSqlKey(sk))?.version ?? null;
  }

  private read(clauses: string, ...values: Array<string | number>): Item[] {
    const rows = this.statement(`SELECT * FROM items ${clauses}`).all(...values);
    return rows.map((row) => fromRow(this.verified(row)));
  }

  private verified(row: Row & { checksum: number }): Row {
    if (checksumOf(row) !== row.checksum) throw damaged(this.file, "is damaged: an item does not match its checksum");
    return row;
  }

  private statement(sql: string): Statement {
    const statement = this.statements.get(sql) ?? this.connection.prepare(sql);
    this.statements.set(sql, statement);
    return statement;
  }
}
