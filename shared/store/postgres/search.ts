import type pg from "pg";
import { describeError } from "../../base/errors.ts";
import { SECOND, waitAtMost } from "../../base/time.ts";
import type { PostgresAddress } from "../../config/postgres-url.ts";
import { mayPass, openPool, type Server } from "./connections.ts";
import type { Tls } from "./tls.ts";

const RIVALS_WAIT_MS = SECOND / 2;

interface Candidate {
  pool: pg.Pool;
  /** Each promotion of a standby begins a timeline with a higher number. */
  timeline: number;
}

/** Asks all servers at once, so that one that is gone without a word does not hold up the others. */
export async function findPrimary(address: PostgresAddress, tls: Tls[], knownTimeline: number): Promise<Candidate> {
  const found: Candidate[] = [];
  const attempts = address.servers.map(async (server) => {
    const pool = await openPool(address, server, tls);
    const timeline = address.servers.length > 1 ? await examine(pool, server, knownTimeline) : 0;
    found.push({ pool, timeline });
    return pool;
  });
  await Promise.any(attempts).catch(({ errors }: AggregateError) => {
    throw new AggregateError(errors, errors.map(describeError).join("; "));
  });
  // The first to answer may be a former primary that has been started again.
  await waitAtMost(Promise.allSettled(attempts), RIVALS_WAIT_MS);
  const chosen = found.reduce((best, each) => (each.timeline > best.timeline ? each : best));
  for (const attempt of attempts) attempt.then((pool) => pool !== chosen.pool && void pool.end()).catch(() => {});
  return chosen;
}

/** Gives the server's timeline, or else closes the pool and says why it cannot be the primary. */
async function examine(pool: pg.Pool, { host, port }: Server, knownTimeline: number): Promise<number> {
  try {
    const { rows } = await pool.query("SHOW transaction_read_only");
    if (rows[0].transaction_read_only === "on") throw new Error(`${host}:${port} is read-only`);
    const timeline = await timelineOf(pool);
    if (timeline >= knownTimeline) return timeline;
    throw new Error(`${host}:${port} is a former primary, and lacks the writes since its standby was promoted`);
  } catch (error) {
    await pool.end();
    throw error;
  }
}

/** Zero where the server does not say. */
async function timelineOf(pool: pg.Pool): Promise<number> {
  try {
    const { rows } = await pool.query("SELECT pg_walfile_name(pg_current_wal_lsn()) AS file");
    return Number.parseInt(rows[0].file.slice(0, 8), 16);
  } catch (error) {
    if (mayPass(error)) throw error;
    return 0;
  }
}
