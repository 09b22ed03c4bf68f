import type pg from "pg";
import { errorCode } from "../../base/errors.ts";
import { pause, SECOND, waitAtMost } from "../../base/time.ts";
import type { PostgresAddress } from "../../config/postgres-url.ts";
import { mayPass } from "./connections.ts";
import { findPrimary } from "./search.ts";
import { tlsChoices } from "./tls.ts";

/** A restart fits into this. A longer outage is the caller's to report, and then nobody is made to wait for it. */
const RETRY_WINDOW_MS = 3 * SECOND;
const RETRY_PAUSE_MS = 150;
const OUTAGE_PATIENCE_MS = SECOND / 2;
/** The connections that are open still work. */
const TOO_MANY_CONNECTIONS = "53300";

/** Connections to whichever of the servers is the primary now. */
export class Primary {
  private pool: Promise<pg.Pool> | undefined;
  private outage: { since: number; error: unknown } | undefined;
  private timeline = 0;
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
      await this.failFast(pool);
      try {
        const result = await (await pool).query<Row>(sql, values);
        this.outage = undefined;
        return result;
      } catch (error) {
        if (!mayPass(error)) throw error;
        if (errorCode(error) !== TOO_MANY_CONNECTIONS) this.abandon(pool);
        this.outage = { since: Math.min(this.outage?.since ?? askedAt, askedAt), error };
        if (this.closed || performance.now() - this.outage.since > RETRY_WINDOW_MS) throw error;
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

  /** In an outage, nobody waits for a server that hangs. The search for the primary goes on without them. */
  private async failFast(pool: Promise<pg.Pool>): Promise<void> {
    const { outage } = this;
    if (!outage || performance.now() - outage.since <= RETRY_WINDOW_MS) return;
    let isSettled = false;
    const settle = (): void => {
      isSettled = true;
    };
    await waitAtMost(pool.then(settle, settle), OUTAGE_PATIENCE_MS);
    if (!isSettled) throw outage.error;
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
    const opened = await pool.catch(() => undefined);
    // A pool that is ending serves its queue no more, and those in it would wait for their time-out.
    while (opened?.waitingCount && !this.closed) await pause(RETRY_PAUSE_MS);
    await opened?.end().catch(() => {});
  }

  private async find(): Promise<pg.Pool> {
    // Read each time, since certificates are renewed.
    const tls = tlsChoices(this.address.options, this.baseDir);
    const { pool, timeline } = await findPrimary(this.address, tls, this.timeline);
    this.timeline = timeline;
    return pool;
  }
}
