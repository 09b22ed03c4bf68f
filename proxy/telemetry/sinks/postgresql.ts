import pg from "pg";
import { errorCode } from "../../../shared/base/errors.ts";
import type { Tls } from "../../../shared/store/postgres/tls.ts";
import { refusesTls, tlsChoices } from "../../../shared/store/postgres/tls.ts";
import { SINK_TIMEOUT_MS } from "./sink.ts";
import { type Connection, type Server, sqlSink } from "./sql.ts";

async function open(server: Server, [ssl, ...others]: Tls[]): Promise<pg.Client> {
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
    if (others.length > 0 && refusesTls(error)) return open(server, others);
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
