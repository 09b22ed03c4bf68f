import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, chmodSync, chownSync, existsSync, readdirSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { vi } from "vitest";
import { unusedPort } from "../../shared/backends/process/ports.ts";
import { databaseLogin } from "./databases.ts";
import { findProgram } from "./outside.ts";
import { scratchDir } from "./scratch.ts";

const run = promisify(execFile);
const NOBODY = 65_534;
const { username: user, password } = databaseLogin;

/** The folder of the newest server. Debian's client alone makes such a folder too. */
export function findPostgres(versionsFolder = "/usr/lib/postgresql", onPath = findProgram("postgres")) {
  const versions = existsSync(versionsFolder) ? readdirSync(versionsFolder).sort((one, other) => other - one) : [];
  return [
    ...versions.map((version) => join(versionsFolder, version, "bin")),
    ...(onPath ? [dirname(realpathSync(onPath))] : []),
  ].find((folder) => ["postgres", "initdb"].every((program) => existsSync(join(folder, program))));
}

export const postgres = findPostgres();

/** It refuses to run as root. */
const owner = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {};

function newFolder(cleanUp) {
  const folder = scratchDir({ password }, cleanUp);
  chmodSync(folder, 0o777);
  return folder;
}

/** A real PostgreSQL. With `tls`, a `{ key, certificate }` in PEM, it takes nothing else. */
export async function startPostgres(cleanUp, { tls, clientAuthority } = {}) {
  const folder = newFolder(cleanUp);
  const init = ["-D", "data", "-U", user, "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync"];
  await run(join(postgres, "initdb"), init, { cwd: folder, ...owner });
  if (tls) {
    const files = {
      "server.key": tls.key,
      "server.crt": tls.certificate,
      "clients.crt": clientAuthority ?? tls.certificate,
    };
    for (const [name, text] of Object.entries(files)) {
      writeFileSync(join(folder, "data", name), text, { mode: 0o600 });
      if (owner.uid) chownSync(join(folder, "data", name), NOBODY, NOBODY);
    }
    appendFileSync(join(folder, "data/postgresql.conf"), "ssl = on\nssl_ca_file = 'clients.crt'\n");
    const certified = clientAuthority ? "hostssl certified all all scram-sha-256 clientcert=verify-ca\n" : "";
    writeFileSync(join(folder, "data/pg_hba.conf"), `${certified}hostssl all all all scram-sha-256\n`);
  }
  return serve(folder, cleanUp, tls && { rejectUnauthorized: false });
}

async function serve(folder, cleanUp, ssl) {
  const port = await unusedPort();
  let child, exited;
  /** Resolves with the rows. */
  async function query(sql, database = "postgres") {
    const client = new pg.Client({ host: "127.0.0.1", port, user, password, database, ssl }).on("error", () => {});
    await client.connect();
    return (await client.query(sql).finally(() => client.end())).rows;
  }
  async function start() {
    const args = ["-D", "data", "-h", "127.0.0.1", "-p", String(port), "-k", "", "-F"];
    child = spawn(join(postgres, "postgres"), args, { cwd: folder, stdio: "ignore", ...owner });
    exited = once(child, "exit");
    await vi.waitFor(() => query("SELECT 1"), { timeout: 60_000, interval: 100 });
  }
  /** SIGINT is an orderly shutdown, and SIGQUIT a crash. */
  const stop = (signal = "SIGQUIT") => child.kill(signal) && exited;
  cleanUp(() => stop());
  await start();

  let databases = 0;
  return {
    port,
    url: `jdbc:postgresql://127.0.0.1:${port}/postgres`,
    query,
    start,
    stop,
    /** An empty database. `keys` are what makes it Berth's store. */
    async newStore(database = `store${databases++}`, clauses = "") {
      await query(`CREATE DATABASE ${database} ${clauses}`);
      const url = `postgres://${user}:${password}@127.0.0.1:${port}/${database}`;
      return {
        url,
        keys: { postgres: { url }, "encryption-key": "the key of a test's store" },
        query: (sql) => query(sql, database),
      };
    },
    /** A standby without which this server commits nothing. */
    async startStandby() {
      const copy = newFolder(cleanUp);
      const args = ["-D", "data", "-h", "127.0.0.1", "-p", String(port), "-U", user, "-R", "-c", "fast", "--no-sync"];
      await run(join(postgres, "pg_basebackup"), args, { cwd: copy, env: { PGPASSWORD: password }, ...owner });
      const standby = await serve(copy, cleanUp);
      await query("ALTER SYSTEM SET synchronous_standby_names = '*'");
      await query("SELECT pg_reload_conf()");
      await vi.waitUntil(
        async () => (await query("SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'")).length,
        30_000,
      );
      return standby;
    },
  };
}
