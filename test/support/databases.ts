import { execFile } from "node:child_process";
import { userInfo } from "node:os";
import { promisify } from "node:util";
import mysql from "mysql2/promise";
import { vi } from "vitest";
import { unusedPort } from "../../shared/backends/process/ports.ts";
import { startDaemon } from "./identity/daemon.ts";
import { findProgram } from "./outside.ts";
import { scratchDir } from "./scratch.ts";

const run = promisify(execFile);

export const mariadb = findProgram("mariadbd");

export const databaseLogin = { username: "stats", password: "stats-password" };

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
