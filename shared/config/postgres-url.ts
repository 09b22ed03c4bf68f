/** What `proxy.postgres.url` says. */
export interface PostgresAddress {
  /** Any of them may be the primary. */
  servers: Array<{ host: string; port: number }>;
  database?: string;
  user?: string;
  password?: string;
  options: URLSearchParams;
}

export const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];

const URL_PARTS =
  /^(?:jdbc:)?postgres(?:ql)?:\/\/(?:([^:/?#]*)(?::([^/?#]*))?@)?([^/?#@]*)(?:\/([^?#@]*))?(?:\?([^#]*))?$/i;
const SERVER = /^(?:\[([\da-f:.]+)\]|([^:[\]\s]+))(?::(\d{1,5}))?$/i;

/** Reads libpq's form, or JDBC's. Undefined when it is neither. `URL` would refuse a list of hosts. */
export function parsePostgresUrl(url: string): PostgresAddress | undefined {
  const [isUrl, user = "", password = "", hosts = "", database = "", query = ""] = URL_PARTS.exec(url.trim()) ?? [];
  // Options in the wrong place would be taken for a name, and so a password among them be logged.
  if (!isUrl || /[=&;]/.test(user + hosts + database)) return undefined;
  const options = new URLSearchParams(query);
  try {
    const servers = (options.get("host") ?? hosts).split(",").flatMap((server) => {
      const [, v6, name, port = options.get("port") ?? "5432"] = SERVER.exec(server) ?? [];
      const host = v6 ?? name;
      if (!host || !(Number(port) > 0 && Number(port) < 65_536)) throw new RangeError();
      return { host: decodeURIComponent(host), port: Number(port) };
    });
    return {
      servers,
      database: decodeURIComponent(database) || undefined,
      user: options.get("user") ?? (decodeURIComponent(user) || undefined),
      password: options.get("password") ?? (decodeURIComponent(password) || undefined),
      options,
    };
  } catch {
    return undefined;
  }
}
