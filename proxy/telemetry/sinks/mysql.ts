import mysql from "mysql2/promise";
import { errorCode } from "../../../shared/base/errors.ts";
import { SECOND } from "../../../shared/base/time.ts";
import { SINK_TIMEOUT_MS } from "./sink.ts";
import { type Connection, type Server, sqlSink } from "./sql.ts";

type Tls = mysql.SslOptions | undefined;

/** The modes of Connector/J and of MariaDB's driver, each as what to try in turn. */
function tlsChoices(options: URLSearchParams): Tls[] {
  const isSet = (name: string, value: string): boolean => options.get(name)?.toLowerCase() === value;
  const mode = options.get("sslMode")?.toLowerCase() ?? "";
  const unverified = { rejectUnauthorized: false };
  if (mode.startsWith("verify") || isSet("verifyServerCertificate", "true")) {
    return [{ rejectUnauthorized: true, verifyIdentity: /identity|full/.test(mode) }];
  }
  if (mode === "required" || mode === "trust" || isSet("requireSSL", "true")) return [unverified];
  return mode.startsWith("disable") || isSet("useSSL", "false") ? [undefined] : [unverified, undefined];
}

async function open(server: Server, [ssl, ...others]: Tls[]): Promise<mysql.Connection> {
  const { options, connectTimeoutMs, ...address } = server;
  try {
    return await mysql.createConnection({ ...address, ssl, connectTimeout: connectTimeoutMs });
  } catch (error) {
    if (others.length > 0 && errorCode(error) === "HANDSHAKE_NO_SSL_SUPPORT") return open(server, others);
    throw error;
  }
}

async function connect(server: Server): Promise<Connection> {
  const client = await open(server, tlsChoices(server.options));
  // A lost connection also fails the query that is under way.
  client.on("error", () => {});
  // The server must give up before Berth does, or a statement could still succeed after it has been tried again.
  const seconds = Math.floor(SINK_TIMEOUT_MS / 2 / SECOND);
  const sql = `SET lock_wait_timeout = ${seconds}, innodb_lock_wait_timeout = ${seconds}`;
  await client.query({ sql, timeout: SINK_TIMEOUT_MS }).catch((error) => {
    client.destroy();
    throw error;
  });
  return {
    async query(sql, values = []) {
      const [rows, fields] = await client.execute({ sql, timeout: SINK_TIMEOUT_MS }, values);
      return { rows: Array.isArray(rows) ? rows.length : 0, columns: fields?.map(({ name }) => name) ?? [] };
    },
    // `end` would wait behind a statement that has timed out.
    close: async () => client.destroy(),
  };
}

export const mysqlSink = sqlSink({
  connect,
  quote: (name) => mysql.escapeId(name),
  timeType: "timestamp(3) NULL",
  stateOf: (error) => (error as { sqlState?: string }).sqlState,
});
