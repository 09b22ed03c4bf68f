import pg from "pg";
import { describeError, errorCode } from "../../base/errors.ts";
import { SECOND } from "../../base/time.ts";
import type { PostgresAddress } from "../../config/postgres-url.ts";
import { refusesTls, type Tls } from "./tls.ts";

export type Server = PostgresAddress["servers"][number];

const POOL_SIZE = 10;
const CONNECT_TIMEOUT_MS = 5 * SECOND;
/** The server's own limit. It does not notice a client that has left, and would keep its statement waiting. */
const STATEMENT_TIMEOUT_MS = 3 * SECOND;
/** For a server that does not answer at all. */
const QUERY_TIMEOUT_MS = STATEMENT_TIMEOUT_MS + SECOND / 2;

/** SQLSTATE classes: a lost connection, a server that is read-only, a deadlock, no resources, a shutdown. */
const PASSING_STATES = /^(08|25|40|53|57)/;

export const mayPass = (error: unknown): boolean =>
  error instanceof AggregateError
    ? error.errors.some(mayPass)
    : !(error instanceof pg.DatabaseError) || PASSING_STATES.test(errorCode(error) ?? "");

const QUERY_CANCELED = "57014";

/** The driver's own time-outs have no code, only these words. */
const DRIVER_TIMEOUTS = /connection timeout|timeout exceeded|timeout expired|Query read timeout/;

export const isTimeout = (error: unknown): boolean =>
  error instanceof AggregateError
    ? error.errors.some(isTimeout)
    : errorCode(error) === QUERY_CANCELED || DRIVER_TIMEOUTS.test(describeError(error));

async function prepareConnection(client: pg.PoolClient): Promise<void> {
  // A pooler makes up the process id. Behind one, the setting would stay on a connection that others use.
  const timeout = `CASE WHEN pg_backend_pid() = $1 THEN set_config('statement_timeout', $2, false) END`;
  const values = [(client as { processID?: number }).processID, STATEMENT_TIMEOUT_MS];
  const { rows } = await client.query(`SELECT ${timeout}, pg_is_in_recovery() AS standby`, values);
  // It would answer reads, with what may be out of date.
  if (rows[0].standby) throw new Error(`${client.host}:${client.port} is a standby`);
}

/** Connections to one server, of which the first has been tried. */
export async function openPool(address: PostgresAddress, server: Server, [ssl, ...others]: Tls[]): Promise<pg.Pool> {
  const { database, user, password } = address;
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
    if (others.length > 0 && refusesTls(error)) return openPool(address, server, others);
    throw error;
  }
}
