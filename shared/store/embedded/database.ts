import { BerthError } from "../../base/errors.ts";
import { openChecked } from "./check.ts";
import { MarkWriter } from "./commit-mark.ts";
import { type Connection, connect, release } from "./driver.ts";
import { damaged, inodeOf, type StoreFiles, syncFolder } from "./files.ts";
import { Items } from "./items.ts";

/** `fullfsync` is what makes a sync real on macOS. Nothing needs a further file later, when none may be to be had. */
const SETTINGS = `
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = FULL;
  PRAGMA fullfsync = ON;
  PRAGMA journal_size_limit = ${8 * 2 ** 20};
  PRAGMA temp_store = MEMORY`;

/** What the store's thread works on. */
export interface Database {
  read<T>(work: (items: Items) => T): T;
  /** Without `isSynced`, it reaches the disk with the next write that is. Only a power cut can lose it meanwhile. */
  write<T>(work: (items: Items) => T, isSynced: boolean): T;
  close(): void;
}

/** For a backup: the database at one moment, beside a server that goes on writing. */
export function openSnapshot(files: StoreFiles): Database {
  const { connection } = openChecked(files);
  const items = new Items(connection, files.database);
  return { read: (work) => work(items), write: (work) => work(items), close: () => release(connection) };
}

/** The database of a running server. A fault fails the calls that meet it, and the next call tries afresh. */
export class LiveDatabase implements Database {
  /** The commits that it lacked when it was opened. */
  readonly lost: number;
  private readonly connection: Connection;
  private readonly items: Items;
  private readonly mark: MarkWriter;
  private isSynced = true;
  private readonly inodes: { database?: string; wal?: string; commits?: string };

  constructor(private readonly files: StoreFiles) {
    const checked = openChecked(files);
    release(checked.connection);
    this.lost = checked.lost;
    this.connection = connect(files.database);
    this.connection.exec(SETTINGS);
    this.items = new Items(this.connection, files.database);
    this.mark = new MarkWriter(files);
    this.inodes = { database: inodeOf(files.database), wal: inodeOf(files.wal), commits: inodeOf(files.commits) };
    syncFolder(files.folder);
  }

  read<T>(work: (items: Items) => T): T {
    try {
      return work(this.items);
    } catch (error) {
      // Bad pages must not be remembered once the file is right again.
      this.connection.exec("PRAGMA shrink_memory");
      throw error;
    }
  }

  write<T>(work: (items: Items) => T, isSynced: boolean): T {
    this.requireOwnFiles();
    return this.read((items) => {
      if (isSynced !== this.isSynced) this.connection.exec(`PRAGMA synchronous = ${isSynced ? "FULL" : "NORMAL"}`);
      this.isSynced = isSynced;
      const { result, commits } = items.transaction(() => work(items));
      if (isSynced && commits !== undefined) this.mark.write(commits);
      return result;
    });
  }

  close(): void {
    try {
      // So that the one file holds everything, also what is in a log that has been deleted.
      if (inodeOf(this.files.database) === this.inodes.database)
        this.connection.exec("PRAGMA wal_checkpoint(TRUNCATE)");
    } catch {
      // The log keeps it, as after a crash.
    }
    release(this.connection);
    this.mark.close();
  }

  /** SQLite would go on writing to a file that has been deleted or replaced, and all that would be lost. */
  private requireOwnFiles(): void {
    const { database, wal, commits, folder } = this.files;
    const inode = inodeOf(database);
    if (inode === undefined) throw damaged(database, "is missing");
    if (inode === this.inodes.database && inodeOf(wal) === this.inodes.wal) return;
    // Only this store's own mark can show that the files now there lack nothing.
    if (inode === this.inodes.database || inodeOf(commits) === this.inodes.commits) throw new FilesReplaced(this.files);
    const message = `The folder ${folder} has been replaced while Berth was running.`;
    throw new BerthError({
      code: "store_unavailable",
      message,
      remedy: "Put it back, or restart Berth to use the new one.",
    });
  }
}

/** The files must be opened and checked anew. */
export class FilesReplaced extends BerthError {
  constructor({ folder }: StoreFiles) {
    const message = `A file in ${folder} has been deleted or replaced.`;
    super({ code: "store_unavailable", message, remedy: "Berth checks the store again, and goes on if it is whole." });
  }
}
