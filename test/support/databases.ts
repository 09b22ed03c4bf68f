import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, readdirSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import mysql from "mysql2/promise";
import pg from "pg";
import { vi } from "vitest";
import { unusedPort } from "../../shared/backends/process/ports.ts";
import { startDaemon } from "./identity/daemon.ts";
import { findProgram } from "./outside.ts";
import { scratchDir } from "./scratch.ts";

const run = promisify(execFile);
const DEBIAN_POSTGRES = "/usr/lib/postgresql";
const NOBODY = 65_534;

export const postgres = existsSync(DEBIAN_POSTGRES)
  ? join(DEBIAN_POSTGRES, readdirSync(DEBIAN_POSTGRES).at(-1), "bin/postgres")
  : findProgram("postgres");
export const mariadb = findProgram("mariadbd");

export const databaseLogin = { username: "stats", password: "stats-password" };

/** A real PostgreSQL. `query` resolves with the rows. */
export async function startPostgres(cleanUp) {
  const folder = scratchDir({ password: databaseLogin.password }, cleanUp);
  chmodSync(folder, 0o777);
  // It refuses to run as root.
  const options = { cwd: folder, ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }) };
  const init = ["-D", "data", "-U", "stats", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync"];
  await run(join(postgres, "../initdb"), init, options);
  const port = await unusedPort();
  const args = ["-D", "data", "-h", "127.0.0.1", "-p", String(port), "-k", "", "-F"];
  const child = spawn(postgres, args, { ...options, stdio: "ignore" });
  const exited = once(child, "exit");
  cleanUp(() => child.kill("SIGQUIT") && exited);
  async function query(sql) {
    const { username: user, password } = databaseLogin;
    const client = new pg.Client({ host: "127.0.0.1", port, user, password, database: "postgres" });
    await client.connect();
    return (await client.query(sql).finally(() => client.end())).rows;
  }
  await vi.waitFor(() => query("SELECT 1"), { timeout: 60_000, interval: 100 });
  return { url: `jdbc:postgresql://127.0.0.1:${port}/postgres`, query };
}

/** A real MariaDB. `query` resolves with the rows. */
export async function startMariaDb(cleanUp) {
  const { username: user, password } = databaseLogin;
  const init = `FLUSH PRIVILEGES;\nCREATE DATABASE stats;\nGRANT ALL ON stats.* TO ${user}@'%' IDENTIFIED BY '${password}';`;
  const folder = scratchDir({ "init.sql": init }, cleanUp);
  const common = ["--no-defaults", `--datadir=${folder}/data`, "--skip-name-resolve", "--innodb-log-file-size=4M"];
  await run(findProgram("mariadb-install-db"), [...common, "--skip-test-db"]);
  const port = await unusedPort();
  const own = [
    `--port=${port}`,
    "--bind-address=127.0.0.1",
    `--socket=${folder}/socket`,
    "--character-set-server=utf8mb4",
  ];
  const args = [...common, ...own, `--user=${userInfo().username}`, `--init-file=${folder}/init.sql`];
  cleanUp((await startDaemon(mariadb, args, port)).stop);
  async function query(sql) {
    const client = await mysql.createConnection({ host: "127.0.0.1", port, user, password, database: "stats" });
    return (await client.query(sql).finally(() => client.end()))[0];
  }
  await vi.waitFor(() => query("SELECT 1"), { timeout: 60_000, interval: 100 });
  return { url: `jdbc:mysql://127.0.0.1:${port}/stats`, query };
}
