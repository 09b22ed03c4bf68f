import { existsSync } from "node:fs";
import { SECOND } from "../../base/time.ts";
import { openChecked } from "./check.ts";
import { MarkWriter } from "./commit-mark.ts";
import { type Connection, connect } from "./driver.ts";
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
  write<T>(work: (items: Items) => T): T;
  close(): void;
}

/** For a backup: the database at one moment, beside a server that goes on writing. */
export function openSnapshot(files: StoreFiles): Database {
  const connection = openChecked(files);
  const items = new Items(connection, files.database);
  return { read: (work) => work(items), write: (work) => work(items), close: () => connection.close() };
}

interface Opened {
  connection: Connection;
  items: Items;
  mark: MarkWriter;
  /** The inode of each file that is open, by its path. */
  inodes: Map<string, string | undefined>;
}

function open(files: StoreFiles): Opened {
  openChecked(files).close();
  const connection = connect(files.database);
  try {
    connection.exec(SETTINGS);
    const items = new Items(connection, files.database);
    const commits = items.commits();
    const mark = new MarkWriter(files);
    mark.write(commits);
    syncFolder(files.folder);
    return {
      connection,
      items,
      mark,
      inodes: new Map([files.database, files.wal].map((path) => [path, inodeOf(path)])),
    };
  } catch (error) {
    connection.close();
    throw error;
  }
}

/** The database of a running server. A fault fails the calls that meet it, and the next call tries afresh. */
export class LiveDatabase implements Database {
  private opened: Opened | undefined;
  private refusal: { at: number; error: unknown } | undefined;

  constructor(private readonly files: StoreFiles) {
    this.opened = open(files);
  }

  read<T>(work: (items: Items) => T): T {
    const { connection, items } = this.current();
    try {
      return work(items);
    } catch (error) {
      // Bad pages must not be remembered once the file is right again.
      connection.exec("PRAGMA shrink_memory");
      throw error;
    }
  }

  write<T>(work: (items: Items) => T): T {
    this.followFiles();
    return this.read((items) => {
      const result = items.transaction(() => work(items));
      this.opened?.mark.write(items.commits());
      return result;
    });
  }

  close(): void {
    this.opened?.connection.close();
    this.opened?.mark.close();
    this.opened = undefined;
  }

  /** SQLite would go on writing to a file that has been deleted or replaced, and all that would be lost. */
  private followFiles(): void {
    if ([...(this.opened?.inodes ?? [])].every(([path, inode]) => inodeOf(path) === inode)) return;
    // Until there is a file to go on with, the open one still answers reads.
    if (!existsSync(this.files.database)) throw damaged(this.files.database, "is missing");
    this.close();
  }

  private current(): Opened {
    if (this.opened) return this.opened;
    // Opening reads the whole file.
    if (this.refusal && performance.now() - this.refusal.at < SECOND) throw this.refusal.error;
    try {
      this.opened = open(this.files);
      return this.opened;
    } catch (error) {
      this.refusal = { at: performance.now(), error };
      throw error;
    }
  }
}
