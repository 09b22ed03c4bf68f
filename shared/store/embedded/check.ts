import { existsSync, readFileSync, statSync } from "node:fs";
import { BerthError, describeError } from "../../base/errors.ts";
import { type Mark, readMark } from "./commit-mark.ts";
import { type Connection, connect, hasResult, release } from "./driver.ts";
import { damaged, inodeOf, type StoreFiles } from "./files.ts";
import { Items, LAYOUT_VERSION } from "./items.ts";

const WAL_HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;
/** What a server commits while a few small files are copied. */
const MAX_COMMITS_DURING_COPY = 8;

export interface Checked {
  connection: Connection;
  /** The commits that a copy of a running store has missed. */
  lost: number;
}

/**
 * Opens the database as it is at this moment, and reads all of it. It throws if anything is amiss, and being read-only,
 * leaves the evidence as it is.
 */
export function openChecked(files: StoreFiles): Checked {
  const { database } = files;
  // SQLite would take an empty file for a new database, and delete its log.
  if (statSync(database).size === 0) throw damaged(database, "is empty");
  // First, since a server may be committing.
  const mark = readMark(files);
  const hadWal = existsSync(files.wal);
  const connection = connect(database, { readOnly: true });
  try {
    connection.exec("BEGIN");
    requireLayout(connection, database);
    const items = new Items(connection, database);
    const lost = Math.max(mark.commits - items.commits(), 0);
    if (lost > 0 && !(hadWal && lost <= MAX_COMMITS_DURING_COPY && wasCopiedInUse(files, mark))) {
      const state = hadWal ? "is damaged or cut short" : "is missing";
      const fault = `${state}, or ${database} is an older copy: the last ${lost} of its writes are not there`;
      throw damaged(files.wal, fault, ` To go on without those writes, delete ${files.commits}.`);
    }
    const { integrity_check: verdict } = connection.prepare("PRAGMA integrity_check(1)").get();
    if (verdict !== "ok") throw damaged(database, `is damaged (${verdict.split("\n").at(-1)})`);
    items.verifyAll();
    return { connection, lost };
  } catch (error) {
    release(connection);
    const isDamage = hasResult(error, "corrupt", "notADatabase", "error");
    throw isDamage ? damaged(database, `is damaged (${describeError(error)})`) : error;
  }
}

function requireLayout(connection: Connection, file: string): void {
  const { user_version: layout } = connection.prepare("PRAGMA user_version").get();
  if (layout <= LAYOUT_VERSION) return;
  throw new BerthError({
    code: "store_format_unknown",
    message: `The store's file ${file} has layout ${layout}, and this Berth reads up to layout ${LAYOUT_VERSION}.`,
    remedy: "Run the release of Berth that wrote it, or a later one.",
  });
}

/** A copy of a running store can have its mark from a moment after its log. That log then ends where SQLite says. */
function wasCopiedInUse(files: StoreFiles, mark: Mark): boolean {
  if (mark.inode === inodeOf(files.database)) return false;
  const wal = readFileSync(files.wal);
  const accepted = acceptedFrames(files);
  if (accepted <= 0) return false;
  const frameBytes = FRAME_HEADER_BYTES + wal.readUInt32BE(8);
  if ((wal.length - WAL_HEADER_BYTES) % frameBytes !== 0) return false;
  for (let at = WAL_HEADER_BYTES + accepted * frameBytes; at + frameBytes <= wal.length; at += frameBytes) {
    const isOfThisLog = wal.compare(wal, 16, 24, at + 8, at + 16) === 0;
    const endsCommit = wal.readUInt32BE(at + 4) !== 0;
    if (isOfThisLog && endsCommit) return false;
  }
  return true;
}

/** SQLite says so only outside a transaction. */
function acceptedFrames({ database }: StoreFiles): number {
  const connection = connect(database, { readOnly: true });
  try {
    return connection.prepare("PRAGMA wal_checkpoint(NOOP)").get().log;
  } finally {
    release(connection);
  }
}
