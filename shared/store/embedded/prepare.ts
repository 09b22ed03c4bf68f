// Brings a data folder to where it has a database. Each step ends in a rename, so a kill leaves it undone or done.

import { chmodSync, existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { BerthError } from "../../base/errors.ts";
import type { Item } from "../table.ts";
import { type Connection, connect, hasResult, release } from "./driver.ts";
import { damaged, inUse, isFolder, type StoreFiles, syncFolder } from "./files.ts";
import { Items, SCHEMA } from "./items.ts";

const SIGNPOST =
  "The store is in berth.sqlite. This file keeps earlier releases, which cannot read that, from starting empty.\n" +
  "To go back to one, see docs/store.md.\n";

/** Keeps other servers out until it is closed. The system lets go of it when the process ends, however it does. */
export function lockFolder(files: StoreFiles): Connection {
  mkdirSync(files.folder, { recursive: true, mode: 0o700 });
  chmodSync(files.folder, 0o700);
  if (!existsSync(files.lock)) writeFileSync(files.lock, "", { mode: 0o600 });
  const lock = connect(files.lock, { timeout: 0 });
  try {
    lock.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    return lock;
  } catch (error) {
    lock.close();
    if (hasResult(error, "notADatabase")) throw damaged(files.lock, "should be empty", " This one can be deleted.");
    throw hasResult(error, "busy") ? inUse(files) : error;
  }
}

/** Returns the number of items that it has migrated, if it has. */
export async function prepareDatabase(files: StoreFiles): Promise<number | undefined> {
  const removeDraft = (): void => rmSync(files.draft, { recursive: true, force: true });
  removeDraft();
  try {
    const migrated = isFolder(files.legacy) ? await migrate(files) : undefined;
    if (!existsSync(files.database)) {
      requireUnused(files);
      await createDatabase(files, () => []);
    }
    if (!existsSync(files.legacy)) writeFileSync(files.legacy, SIGNPOST);
    return migrated;
  } finally {
    removeDraft();
  }
}

/** All these are made after the database, so with any of them there, it has been lost. */
export function requireUnused({ database, wal, commits, key, legacy, retiredLegacy }: StoreFiles): void {
  const trace = [wal, commits, legacy, retiredLegacy, key].find((path) => existsSync(path));
  if (trace === key) throw damaged(database, `is missing, as is the folder ${legacy} of earlier releases`);
  if (trace) throw damaged(database, "is missing");
}

async function migrate(files: StoreFiles): Promise<number> {
  const { legacy, retiredLegacy, database, commits } = files;
  // Without a mark, a database is only what an interrupted migration left, and the old files may have changed since.
  const other = existsSync(retiredLegacy) ? retiredLegacy : existsSync(commits) && database;
  if (other) {
    throw new BerthError({
      code: "store_damaged",
      message: `There are two stores, ${legacy} and ${other}. Nothing has been deleted.`,
      remedy: `Move the one that is out of date away, and with ${basename(database)} also ${commits}.`,
    });
  }
  const { openLegacy } = await import("./leveldb/open.ts");
  const source = await openLegacy(files, join(files.draft, "leveldb"));
  try {
    const count = await createDatabase(files, source.scan);
    renameSync(legacy, retiredLegacy);
    syncFolder(files.folder);
    return count;
  } finally {
    await source.close();
  }
}

type Scan = () => AsyncIterable<Item[]> | Item[][];

/** Writes a database aside, reads it back against its source, and only then gives it its name. */
async function createDatabase(files: StoreFiles, scan: Scan): Promise<number> {
  mkdirSync(files.draft, { recursive: true });
  const draft = join(files.draft, basename(files.database));
  writeFileSync(draft, "", { mode: 0o600 });
  await withItems(draft, async (items, connection) => {
    connection.exec(`PRAGMA auto_vacuum = INCREMENTAL; BEGIN; ${SCHEMA}`);
    for await (const page of scan()) for (const item of page) items.put(item);
    connection.exec("COMMIT");
  });
  const count = await withItems(draft, (items) => compare(items, scan, draft));
  // Last, and with no statement, so that nothing keeps a log open under the draft's name.
  await withItems(draft, async (_items, connection) => connection.exec("PRAGMA journal_mode = WAL"));
  renameSync(draft, files.database);
  syncFolder(files.folder);
  return count;
}

async function compare(items: Items, scan: Scan, file: string): Promise<number> {
  let [count, same] = [0, 0];
  for await (const page of scan()) {
    count += page.length;
    same += page.filter((item) => isDeepStrictEqual(items.get(item), item)).length;
  }
  if (same === count && items.verifyAll() === count) return count;
  throw new BerthError({
    code: "store_damaged",
    message: `${file} does not read back as it was written. The old files are as they were.`,
    remedy: "Check the disk, and start again.",
  });
}

async function withItems<T>(file: string, work: (items: Items, connection: Connection) => Promise<T>): Promise<T> {
  const connection = connect(file);
  try {
    return await work(new Items(connection, file), connection);
  } finally {
    release(connection);
  }
}
