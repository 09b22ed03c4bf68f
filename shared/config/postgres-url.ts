/** What `proxy.postgres.url` says. */
export interface PostgresAddress {
  /** Any of them may be the primary. */
  servers: Array<{ host: string; port: number }>;
  database?: string;
  user?: string;
  password?: string;
  /** Without one, the role's `search_path` decides. */
  schema?: string;
  options: URLSearchParams;
}

export const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];

const URL_PARTS =
  /^(?:jdbc:)?postgres(?:ql)?:\/\/(?:([^:/?#]*)(?::([^/?#]*))?@)?([^/?#@]*)(?:\/([^?#@]*))?(?:\?([^#]*))?$/i;
const SERVER = /^(?:\[([\da-f:.]+)\]|([^:[\]\s]+))(?::(\d{1,5}))?$/i;
export const SEARCH_PATH = /(?:-c[\s+]*|--)search[_-]path=(\S+)/i;

/** Reads libpq's form, or JDBC's. Undefined when it is neither. `URL` would refuse a list of hosts. */
export function parsePostgresUrl(url: string): PostgresAddress | undefined {
  const [isUrl, user = "", password = "", hosts = "", database = "", query = ""] = URL_PARTS.exec(url.trim()) ?? [];
  // Options in the wrong place would be taken for a name, and so a password among them be logged.
  if (!isUrl || /[=&;]/.test(user + hosts + database)) return undefined;
  // Only JDBC reads a plus as a space.
  const options = new URLSearchParams(/^\s*jdbc:/i.test(url) ? query : query.replaceAll("+", "%2B"));
  const names = (options.get("host") ?? hosts).split(",");
  const ports = (options.get("port") ?? "5432").split(",");
  if (ports.length > 1 && ports.length !== names.length) return undefined;
  try {
    const servers = names.flatMap((server, index) => {
      const [, v6, name, port = ports[index] ?? ports[0]] = SERVER.exec(server) ?? [];
      const host = v6 ?? name;
      if (!host || !(Number(port) > 0 && Number(port) < 65_536)) throw new RangeError();
      return { host: decodeURIComponent(host), port: Number(port) };
    });
    return {
      servers,
      database: decodeURIComponent(database) || undefined,
      user: options.get("user") ?? (decodeURIComponent(user) || undefined),
      password: options.get("password") ?? (decodeURIComponent(password) || undefined),
      schema: schemaOf(options),
      options,
    };
  } catch {
    return undefined;
  }
}

/** As Prisma, JDBC and libpq name one. The last two give a search path, whose first name is read as SQL reads it. */
function schemaOf(options: URLSearchParams): string | undefined {
  const path = options.get("currentSchema") ?? SEARCH_PATH.exec(options.get("options") ?? "")?.[1] ?? "";
  const [, quoted, plain] = /^\s*(?:"((?:[^"]|"")+)"|([^,\s]+))/.exec(path) ?? [];
  const first = quoted?.replaceAll('""', '"') ?? plain?.toLowerCase();
  return options.get("schema") || (first === "$user" ? undefined : first);
}
