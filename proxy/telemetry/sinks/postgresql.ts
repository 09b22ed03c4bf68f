import { readFileSync } from "node:fs";
import pg from "pg";
import { errorCode } from "../../../shared/base/errors.ts";
import { SINK_TIMEOUT_MS } from "./sink.ts";
import { type Connection, type Server, sqlSink } from "./sql.ts";

/** The JDBC driver's modes, each as what to try in turn. Its default is TLS where the server has it. */
function tlsChoices(options: URLSearchParams): Array<pg.ClientConfig["ssl"]> {
  const mode = options.get("sslmode") ?? (["", "true"].includes(options.get("ssl") ?? "no") ? "verify-full" : "prefer");
  const unverified = { rejectUnauthorized: false };
  if (mode === "disable") return [false];
  if (mode === "prefer" || mode === "allow") return [unverified, false];
  if (mode === "require") return [unverified];
  const authority = options.get("sslrootcert");
  const ca = authority ? readFileSync(authority) : undefined;
  return [mode === "verify-ca" ? { ca, checkServerIdentity: () => undefined } : { ca }];
}

async function open(server: Server, [ssl, ...others]: Array<pg.ClientConfig["ssl"]>): Promise<pg.Client> {
  const { options, connectTimeoutMs, ...address } = server;
  const client = new pg.Client({
    ...address,
    ssl,
    application_name: "Berth",
    connectionTimeoutMillis: connectTimeoutMs,
    query_timeout: SINK_TIMEOUT_MS,
  });
  // A lost connection also fails the query that is under way.
  client.on("error", () => {});
  try {
    await client.connect();
    return client;
  } catch (error) {
    if (others.length > 0 && /does not support SSL|SSL encryption/.test(String(error))) return open(server, others);
    throw error;
  }
}

async function connect(server: Server): Promise<Connection> {
  const client = await open(server, tlsChoices(server.options));
  const connection: Connection = {
    async query(sql, values) {
      let position = 0;
      const numbered = sql.replaceAll("?", () => `$${++position}`);
      const { rows, fields } = await client.query(numbered, values);
      return { rows: rows.length, columns: fields.map(({ name }) => name) };
    },
    close: () => client.end(),
  };
  // The server must give up before Berth does, or a statement could still succeed after it has been tried again.
  const settings = { statement_timeout: String(SINK_TIMEOUT_MS / 2), search_path: server.options.get("currentSchema") };
  try {
    for (const [name, value] of Object.entries(settings)) {
      if (value) await connection.query("SELECT set_config(?, ?, false)", [name, value]);
    }
  } catch (error) {
    await connection.close();
    throw error;
  }
  return connection;
}

export const postgresSink = sqlSink({
  connect,
  // ShinyProxy does not quote names, so those of its tables are in lower case.
  quote: (name) => pg.escapeIdentifier(name.toLowerCase()),
  timeType: "timestamp",
  stateOf: errorCode,
});
