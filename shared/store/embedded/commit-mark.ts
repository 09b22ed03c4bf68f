// SQLite takes a damaged or missing write-ahead log for the end of a crash, and goes on without it. So the number of
// acknowledged commits is kept beside the database too. It is written after each, unsynced: it may lag, but never lead.
import { closeSync, constants, existsSync, openSync, readFileSync, writeSync } from "node:fs";
import { damaged, inodeOf, type StoreFiles } from "./files.ts";

export interface Mark {
  commits: number;
  /** Of the database that it was written for. */
  inode?: string;
}

export function readMark({ commits: file }: StoreFiles): Mark {
  const text = existsSync(file) ? readFileSync(file, "latin1") : "";
  const [, commits = 0, inode] = /^(\d{16}) (\d+) *\n/.exec(text) ?? [];
  // Being unsynced, it can be empty or zeros after a power cut.
  if (inode === undefined && text.replaceAll("\0", "") !== "")
    throw damaged(file, "is damaged", " Or delete it, and Berth takes the database as it finds it.");
  return { commits: Number(commits), inode };
}

export class MarkWriter {
  private readonly handle: number;
  private readonly inode: string;

  constructor(files: StoreFiles) {
    this.handle = openSync(files.commits, constants.O_WRONLY | constants.O_CREAT, 0o600);
    this.inode = inodeOf(files.database) ?? "";
  }

  /** In place and always as long, so that it needs no room on the disk. */
  write(commits: number): void {
    try {
      writeSync(this.handle, `${String(commits).padStart(16, "0")} ${this.inode.padEnd(20)}\n`, 0);
    } catch {
      // The commit stands, and a mark that lags only checks less.
    }
  }

  close(): void {
    closeSync(this.handle);
  }
}
