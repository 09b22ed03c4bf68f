import { createRequire } from "node:module";
import type * as Driver from "@photostructure/sqlite";

export type Connection = Driver.DatabaseSyncInstance;
export type Statement = Driver.StatementSyncInstance;

/** As CommonJS, which loads in less time. */
const { DatabaseSync }: typeof Driver = createRequire(import.meta.url)("@photostructure/sqlite");

export const connect = (file: string, options: Driver.DatabaseSyncOptions = {}): Connection =>
  new DatabaseSync(file, { timeout: 2000, ...options });

const RESULT_CODES = { error: 1, busy: 5, corrupt: 11, notADatabase: 26 };

/** Whether SQLite failed with one of these results. */
export function hasResult(error: unknown, ...results: Array<keyof typeof RESULT_CODES>): boolean {
  const { errcode = 0 } = error as { errcode?: number };
  return results.some((result) => RESULT_CODES[result] === (errcode & 0xff));
}

/**
 * The driver cannot finalize a statement, so a connection that has prepared one stays open until it is garbage or its
 * thread ends. It must hold no transaction meanwhile.
 */
export function release(connection: Connection): void {
  if (connection.isTransaction) connection.exec("ROLLBACK");
  connection.close();
}
