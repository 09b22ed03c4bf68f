import { SECOND } from "../../../shared/base/time.ts";
import { OWN_COLUMNS, type SinkSettings } from "../../../shared/config/telemetry.ts";
import type { UsageEvent } from "../../../shared/reporting/statistics.ts";
import { Rejection, SINK_TIMEOUT_MS, type Sink, type SinkFactory } from "./sink.ts";

type SqlValue = string | Date | null;

export interface Connection {
  /** `?` stands for each value. */
  query(sql: string, values?: SqlValue[]): Promise<{ rows: number; columns: string[] }>;
  close(): Promise<void>;
}

export interface Server {
  host: string;
  port?: number;
  database: string;
  user?: string;
  password?: string;
  /** Those of the `jdbc:` URL. */
  options: URLSearchParams;
  connectTimeoutMs: number;
}

interface Dialect {
  connect(server: Server): Promise<Connection>;
  quote(name: string): string;
  timeType: string;
  /** The SQLSTATE of an error from the server. */
  stateOf(error: unknown): string | undefined;
}

const NAME_LENGTH = 128;
const NO_SUCH_TABLE = /^42[PS]0[12]$/;
/** A value that does not fit, or that breaks a constraint. */
const BAD_DATA = /^2[23]/;

/** PostgreSQL refuses a zero byte in text. */
const textOf = (text: string | undefined): string | null => text?.replaceAll("\0", "") || null;
const nameOf = ({ username }: UsageEvent): string => [...(textOf(username) ?? "")].slice(0, NAME_LENGTH).join("");

function serverOf({ url, username, password }: SinkSettings, connectTimeoutMs: number): Server {
  const address = new URL(url.slice("jdbc:".length));
  const options = address.searchParams;
  return {
    host: address.hostname.replace(/^\[|\]$/g, ""),
    port: Number(address.port) || undefined,
    database: decodeURIComponent(address.pathname.slice(1)),
    user: username ?? options.get("user") ?? (decodeURIComponent(address.username) || undefined),
    password: password ?? options.get("password") ?? (decodeURIComponent(address.password) || undefined),
    options,
    connectTimeoutMs,
  };
}

class EventTable {
  private readonly name: string;
  private readonly attributes: string[];

  constructor(
    private readonly dialect: Dialect,
    private readonly connection: Connection,
    { tableName, attributes }: SinkSettings,
  ) {
    this.name = tableName.split(".").map(dialect.quote).join(".");
    this.attributes = attributes.map(({ name }) => name);
  }

  /** It looks first, since the user may have the right to add rows and no other. */
  async prepare(): Promise<void> {
    const { dialect, connection, name } = this;
    const present = await connection.query(`SELECT * FROM ${name} LIMIT 0`).catch(async (error) => {
      if (!NO_SUCH_TABLE.test(dialect.stateOf(error) ?? "")) throw error;
      const columns = `event_time ${dialect.timeType}, username varchar(128), type varchar(128), data text`;
      return connection.query(`CREATE TABLE ${name} (${columns})`);
    });
    const columns = present.columns.map((column) => column.toLowerCase());
    for (const attribute of this.attributes.filter((each) => !columns.includes(each.toLowerCase()))) {
      await connection.query(`ALTER TABLE ${name} ADD ${dialect.quote(attribute)} text`);
    }
  }

  /** A table that ShinyProxy made in MySQL keeps whole seconds. */
  async has(event: UsageEvent): Promise<boolean> {
    const seconds = [Math.floor, Math.round].map((round) => new Date(round(event.at / SECOND) * SECOND));
    const where = "event_time IN (?, ?, ?) AND username = ? AND type = ? AND COALESCE(data, '') = ?";
    const values = [new Date(event.at), ...seconds, nameOf(event), event.type, event.data ?? ""];
    return (await this.connection.query(`SELECT 1 FROM ${this.name} WHERE ${where} LIMIT 1`, values)).rows > 0;
  }

  /** One statement, so all arrive or none. */
  async insert(events: UsageEvent[]): Promise<void> {
    const columns = [...OWN_COLUMNS, ...this.attributes].map(this.dialect.quote);
    const rows = events.map(() => `(${columns.map(() => "?").join(", ")})`);
    const values = events.flatMap((event) => [
      new Date(event.at),
      nameOf(event),
      event.type,
      textOf(event.data),
      ...this.attributes.map((name) => textOf(new Map(Object.entries(event.attributes)).get(name))),
    ]);
    await this.connection.query(`INSERT INTO ${this.name} (${columns.join(", ")}) VALUES ${rows.join(", ")}`, values);
  }
}

/** Events come in batches, a second or more apart, so each batch has a connection of its own and none goes stale. */
export function sqlSink(dialect: Dialect): SinkFactory {
  return (settings, { usageStatsHikari }): Sink =>
    async (events, { again }) => {
      const connectTimeoutMs = Math.min(usageStatsHikari.connectionTimeout || Infinity, 2 * SINK_TIMEOUT_MS);
      const connection = await dialect.connect(serverOf(settings, connectTimeoutMs));
      try {
        const table = new EventTable(dialect, connection, settings);
        await table.prepare();
        const last = events.at(-1);
        if (!(again && last && (await table.has(last)))) await table.insert(events);
      } catch (error) {
        const state = dialect.stateOf(error) ?? "";
        throw BAD_DATA.test(state) ? new Rejection(`The database refused a value, with SQLSTATE ${state}.`) : error;
      } finally {
        await connection.close();
      }
    };
}
