import { parsePostgresUrl, SEARCH_PATH, SSL_MODES } from "../postgres-url.ts";
import type { Check } from "./report.ts";

const URL_KEY = "proxy.postgres.url";
const MIN_KEY_LENGTH = 16;
const OPTIONS = [
  "host",
  "port",
  "user",
  "password",
  "ssl",
  "sslmode",
  "sslrootcert",
  "sslcert",
  "sslkey",
  "currentSchema",
  "schema",
];
/** Berth looks for the primary whatever these say. */
const HARMLESS_OPTIONS = ["target_session_attrs", "targetServerType"];

/** No message quotes the URL, which may hold a password. */
export const checkStore: Check = ({ postgres: { url }, dynamodb, encryptionKey }, report) => {
  if (url === undefined) return;
  if (dynamodb.table !== undefined) {
    report.error(
      URL_KEY,
      "Berth has one store, and proxy.dynamodb.table is set too, as it always is on AWS. Remove one.",
    );
  }
  const remedy = "Make one with `openssl rand -base64 32`, and give every replica the same.";
  if (!encryptionKey) report.error("proxy.encryption-key", `A PostgreSQL store needs this key. ${remedy}`);
  else if (encryptionKey.length < MIN_KEY_LENGTH)
    report.warn(
      "proxy.encryption-key",
      `This key is short enough to be guessed, and cannot be changed later. ${remedy}`,
    );
  const options = parsePostgresUrl(url)?.options;
  if (!options) {
    const advice = "Options follow a ?. A password with / ? # or % in it goes into proxy.postgres.password.";
    return report.error(URL_KEY, `This must be a URL such as postgres://berth@db.example.org:5432/berth. ${advice}`);
  }
  if (!SSL_MODES.includes(options.get("sslmode") ?? "prefer")) {
    report.error(URL_KEY, `sslmode must be one of ${SSL_MODES.join(", ")}.`);
  }
  if (options.has("sslrootcert") && !/^(require|verify)/.test(options.get("sslmode") ?? "") && !options.has("ssl")) {
    report.error(URL_KEY, "sslrootcert has no effect without sslmode=verify-full.");
  }
  // A misspelt option of TLS must not weaken the connection, nor one of the schema mix two deployments.
  for (const name of new Set(options.keys())) {
    if (OPTIONS.includes(name) || HARMLESS_OPTIONS.includes(name)) continue;
    if (name === "options" && options.get(name)?.replace(SEARCH_PATH, "").trim() === "") continue;
    const message = `Berth does not know the option "${name}". It reads ${OPTIONS.join(", ")}.`;
    if (/ssl|tls|schema|search.?path/i.test(name)) report.error(URL_KEY, message);
    else report.warn(URL_KEY, message);
  }
};
