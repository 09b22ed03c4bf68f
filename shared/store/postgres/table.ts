import pg from "pg";
import { type ClockReading, clock } from "../../base/clock.ts";
import { errorCode } from "../../base/errors.ts";
import { SECOND } from "../../base/time.ts";
import type { PostgresAddress } from "../../config/postgres-url.ts";
import { fromRow, PAGE_ROWS, queryInPages, type Row, toRow, toSqlKey } from "../sql.ts";
import { type Item, type ItemKey, type Range, type Table, tableError } from "../table.ts";
import { isTimeout } from "./connections.ts";
import { Primary } from "./primary.ts";
import { remedyFor } from "./remedies.ts";

const COLUMNS = "pk, sk, format, version, data, ttl::float8";
const KEY = "pk = $1 AND sk = $2";

/** The lock lets replicas start together. "C" sorts by bytes, whatever the database's language. */
const create = (table: string): string => `
  SELECT pg_advisory_xact_lock(hashtext('berth_items'));
  CREATE TABLE IF NOT EXISTS ${table} (
    pk text COLLATE "C", sk text COLLATE "C", format integer NOT NULL, version text NOT NULL, data text NOT NULL,
    ttl bigint, PRIMARY KEY (pk, sk)
  ) WITH (fillfactor = 80, autovacuum_vacuum_scale_factor = 0.02);
  CREATE INDEX IF NOT EXISTS berth_items_ttl ON ${table} (ttl) WHERE ttl IS NOT NULL`;

const upsert = (table: string): string => `INSERT INTO ${table} VALUES ($1, $2, $3, $4, $5, $6)
  ON CONFLICT (pk, sk) DO UPDATE SET format = $3, version = $4, data = $5, ttl = $6`;

/** SQLSTATE classes: bad data, a broken constraint, a limit. */
const PERMANENT_STATES = /^(22|23|54)/;

export class PostgresTable implements Table {
  private readonly primary: Primary;
  /** As SQL. Qualified, since PgBouncer would not keep a `search_path`. */
  private readonly name: string;
  /** Without the password. */
  private readonly title: string;

  constructor(address: PostgresAddress, baseDir: string) {
    this.primary = new Primary(address, baseDir);
    this.name = address.schema ? `${pg.escapeIdentifier(address.schema)}.berth_items` : "berth_items";
    const servers = address.servers.map(({ host, port }) => `${host}:${port}`).join(", ");
    this.title = `The PostgreSQL database "${address.database ?? address.user}" at ${servers}`;
  }

  async exists(): Promise<boolean> {
    return (await this.run("SELECT 1 WHERE to_regclass($1) IS NOT NULL", [this.name])).rowCount === 1;
  }

  /** Looks first, so that a role that was given the table needs no right to create one. */
  async ensureExists(): Promise<void> {
    if (await this.exists()) return;
    const [database] = (await this.run<{ name: string }>("SELECT current_setting('server_encoding') AS name")).rows;
    if (database?.name !== "UTF8" && database?.name !== "SQL_ASCII") {
      throw tableError("refused", this.title, `its encoding is ${database?.name}`, "Create it with ENCODING 'UTF8'.");
    }
    await this.primary.query(create(this.name)).catch((cause) => {
      if (errorCode(cause) !== "42501") this.fail(cause);
      const remedy = "Make Berth's role its owner, so that it can create its table.";
      throw tableError("unavailable", this.title, cause, remedy);
    });
  }

  async get({ pk, sk }: ItemKey): Promise<Item | undefined> {
    const [row] = (await this.run<Row>(`SELECT ${COLUMNS} FROM ${this.name} WHERE ${KEY}`, [pk, toSqlKey(sk)])).rows;
    return row && fromRow(row);
  }

  async put(item: Item, expected?: string | null): Promise<boolean> {
    const { pk, sk, format, version, data, ttl } = toRow(item);
    const values = [pk, sk, format, version, data, ttl];
    // Accepting the new version too makes the repeat of a write that did arrive a success.
    const update = `UPDATE ${this.name} SET format = $3, version = $4, data = $5, ttl = $6
      WHERE ${KEY} AND version IN ($4, $7)`;
    const insert = upsert(this.name) + (expected === null ? " WHERE berth_items.version = $4" : "");
    const written = typeof expected === "string" ? this.run(update, [...values, expected]) : this.run(insert, values);
    return (await written).rowCount === 1;
  }

  async delete(key: ItemKey, expected?: string): Promise<boolean> {
    const sql = `DELETE FROM ${this.name} WHERE ${KEY} AND version = coalesce($3, version)`;
    const { rowCount } = await this.run(sql, [key.pk, toSqlKey(key.sk), expected]);
    return rowCount === 1 || expected === undefined || (await this.get(key)) === undefined;
  }

  query(pk: string, range: Range): Promise<Item[]> {
    return queryInPages(pk, range, async ({ from, to, except, limit, descending }) => {
      const sql = `SELECT ${COLUMNS} FROM ${this.name} WHERE pk = $1 AND sk BETWEEN $2 AND $3 AND sk <> $4
        ORDER BY sk ${descending ? "DESC" : "ASC"} LIMIT $5`;
      return (await this.run<Row>(sql, [pk, from, to, except, limit])).rows.map(fromRow);
    });
  }

  async *scan(): AsyncIterable<Item[]> {
    const client = await this.primary.connect().catch(this.fail);
    try {
      await client
        .query(`BEGIN READ ONLY; DECLARE items CURSOR FOR SELECT ${COLUMNS} FROM ${this.name}`)
        .catch(this.fail);
      for (;;) {
        const { rows } = await client.query<Row>(`FETCH ${PAGE_ROWS} FROM items`).catch(this.fail);
        if (rows.length === 0) return;
        yield rows.map(fromRow);
      }
    } finally {
      client.release(true);
    }
  }

  async purge(): Promise<void> {
    // The outer test is made again on a row that somebody renews meanwhile.
    const sql = `DELETE FROM ${this.name} WHERE ttl < $1
      AND (pk, sk) IN (SELECT pk, sk FROM ${this.name} WHERE ttl < $1 LIMIT ${PAGE_ROWS})`;
    const now = Math.floor(clock.now() / SECOND);
    while ((await this.run(sql, [now])).rowCount);
  }

  async readClock(): Promise<ClockReading> {
    const sql = "SELECT extract(epoch FROM clock_timestamp())::float8 * 1000 AS ms";
    const ms = Number((await this.run<{ ms: number }>(sql)).rows[0]?.ms);
    return { earliest: ms - 1, latest: ms + 1 };
  }

  close(): Promise<void> {
    return this.primary.close();
  }

  private run<Result extends pg.QueryResultRow>(sql: string, values?: unknown[]): Promise<pg.QueryResult<Result>> {
    return this.primary.query<Result>(sql, values).catch(this.fail);
  }

  private readonly fail = (cause: unknown): never => {
    if (PERMANENT_STATES.test(errorCode(cause) ?? ""))
      throw tableError("refused", this.title, cause, "Check that the table berth_items is as Berth made it.");
    throw tableError(isTimeout(cause) ? "timeout" : "unavailable", this.title, cause, remedyFor(cause));
  };
}
