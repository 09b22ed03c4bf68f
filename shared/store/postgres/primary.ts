import pg from "pg";
import { describeError, errorCode } from "../../base/errors.ts";
import { pause, SECOND } from "../../base/time.ts";
import type { PostgresAddress } from "../../config/postgres-url.ts";
import { refusesTls, type Tls, tlsChoices } from "./tls.ts";

const POOL_SIZE = 10;
const CONNECT_TIMEOUT_MS = 5 * SECOND;
/** The server's own limit. It does not notice a client that has left, and would keep its statement waiting. */
const STATEMENT_TIMEOUT_MS = 3 * SECOND;
/** For a server that does not answer at all. */
const QUERY_TIMEOUT_MS = STATEMENT_TIMEOUT_MS + SECOND / 2;
/** A restart fits into this. A longer outage is the caller's to report, and then nobody is made to wait for it. */
const RETRY_WINDOW_MS = 3 * SECOND;
const RETRY_PAUSE_MS = 150;

/** SQLSTATE classes: a lost connection, a server that is read-only, a deadlock, no resources, a shutdown. */
const PASSING_STATES = /^(08|25|40|53|57)/;

const mayPass = (error: unknown): boolean =>
  error instanceof AggregateError
    ? error.errors.some(mayPass)
    : !(error instanceof pg.DatabaseError) || PASSING_STATES.test(errorCode(error) ?? "");

async function prepareConnection(client: pg.PoolClient): Promise<void> {
  // Not a parameter of the connection, which PgBouncer refuses.
  const timeout = `set_config('statement_timeout', '${STATEMENT_TIMEOUT_MS}', false)`;
  const { rows } = await client.query(`SELECT ${timeout}, pg_is_in_recovery() AS standby`);
  // It would answer reads, with what may be out of date.
  if (rows[0].standby) throw new Error(`${client.host}:${client.port} is a standby`);
}

/** Connections to whichever of the servers is the primary now. */
export class Primary {
  private pool: Promise<pg.Pool> | undefined;
  private failingSince: number | undefined;
  private closed = false;

  constructor(
    private readonly address: PostgresAddress,
    private readonly baseDir: string,
  ) {}

  /** A statement whose reply is lost is sent again, so it must bear repeating. */
  async query<Row extends pg.QueryResultRow>(sql: string, values?: unknown[]): Promise<pg.QueryResult<Row>> {
    const askedAt = performance.now();
    for (;;) {
      const pool = this.current();
      try {
        const result = await (await pool).query<Row>(sql, values);
        this.failingSince = undefined;
        return result;
      } catch (error) {
        if (!mayPass(error)) throw error;
        this.abandon(pool);
        this.failingSince ??= askedAt;
        if (this.closed || performance.now() - Math.min(this.failingSince, askedAt) > RETRY_WINDOW_MS) throw error;
        await pause(RETRY_PAUSE_MS * (0.5 + Math.random()));
      }
    }
  }

  /** One connection, for a transaction. */
  async connect(): Promise<pg.PoolClient> {
    return (await this.current()).connect();
  }

  async close(): Promise<void> {
    this.closed = true;
    if (this.pool) await this.abandon(this.pool);
  }

  private current(): Promise<pg.Pool> {
    if (this.closed) return Promise.reject(new Error("it has been closed"));
    if (this.pool) return this.pool;
    const pool = this.find();
    pool.catch(() => this.abandon(pool));
    this.pool = pool;
    return pool;
  }

  private async abandon(pool: Promise<pg.Pool>): Promise<void> {
    if (this.pool !== pool) return;
    this.pool = undefined;
    await pool.then((opened) => opened.end()).catch(() => {});
  }

  /** Asks all at once, so that a server that is gone without a word does not hold up the others. */
  private async find(): Promise<pg.Pool> {
    // Read each time, since certificates are renewed.
    const choices = tlsChoices(this.address.options, this.baseDir);
    const attempts = this.address.servers.map((server) => this.open(server, choices));
    const pool = await Promise.any(attempts).catch(({ errors }: AggregateError) => {
      throw new AggregateError(errors, errors.map(describeError).join("; "));
    });
    for (const attempt of attempts) attempt.then((other) => other !== pool && void other.end()).catch(() => {});
    return pool;
  }

  private async open(server: PostgresAddress["servers"][number], [ssl, ...others]: Tls[]): Promise<pg.Pool> {
    const { database, user, password } = this.address;
    const pool = new pg.Pool({
      ...server,
      database,
      user,
      password,
      ssl,
      application_name: "Berth",
      max: POOL_SIZE,
      keepAlive: true,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      query_timeout: QUERY_TIMEOUT_MS,
      verify: (client, done) => void prepareConnection(client).then(() => done(), done),
    });
    // A lost connection also fails the query that is under way.
    pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
    try {
      (await pool.connect()).release();
      return pool;
    } catch (error) {
      await pool.end();
      if (!password && /password must be/.test(describeError(error)))
        throw new Error("it asks for a password, and proxy.postgres.password is not set");
      if (others.length > 0 && refusesTls(error)) return this.open(server, others);
      throw error;
    }
  }
}
