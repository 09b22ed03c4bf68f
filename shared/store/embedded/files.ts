import { closeSync, fsyncSync, openSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { BerthError, describeError } from "../../base/errors.ts";

/** Where the embedded store keeps what. docs/store.md describes each. */
export interface StoreFiles {
  dataDir: string;
  folder: string;
  database: string;
  wal: string;
  commits: string;
  key: string;
  /** Beside the folder, so that it still keeps others out when that has been moved aside. */
  lock: string;
  /** The LevelDB folder of format 1, and after the migration a file that keeps such a release from starting empty. */
  legacy: string;
  retiredLegacy: string;
  /** Holds a database until it is whole. */
  draft: string;
}

export function storeFiles(dataDir: string): StoreFiles {
  const folder = resolve(dataDir, "store");
  return {
    dataDir,
    folder,
    database: join(folder, "berth.sqlite"),
    wal: join(folder, "berth.sqlite-wal"),
    commits: join(folder, "commits"),
    key: join(folder, "key"),
    lock: `${folder}.lock`,
    legacy: join(folder, "table"),
    retiredLegacy: join(folder, "table.format-1"),
    draft: join(folder, "draft"),
  };
}

export const isFolder = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;

/** A file's identity, which a rename keeps and a copy does not. */
export const inodeOf = (path: string): string | undefined =>
  statSync(path, { bigint: true, throwIfNoEntry: false })?.ino.toString();

/** Makes new names in a folder outlive a power cut. Windows has no such call, and needs none. */
export function syncFolder(folder: string): void {
  if (process.platform === "win32") return;
  const handle = openSync(folder, "r");
  try {
    fsyncSync(handle);
  } finally {
    closeSync(handle);
  }
}

export function damaged(file: string, fault: string, otherWayOut = ""): BerthError {
  return new BerthError({
    code: "store_damaged",
    message: `The store's file ${file} ${fault}. Nothing has been deleted.`,
    remedy: `Put it back as it was, or move the folder "store" aside and run berth restore with a backup.${otherWayOut}`,
  });
}

export function inUse({ dataDir }: StoreFiles): BerthError {
  return new BerthError({
    code: "data_dir_unusable",
    message: `Another Berth is using the data folder ${dataDir}.`,
    remedy: "Stop it, or choose another folder with --data-dir.",
  });
}

export function unusable({ dataDir, folder }: StoreFiles, cause: unknown): BerthError {
  const isForbidden = /EACCES|EPERM|readonly database|unable to open/.test(describeError(cause));
  return new BerthError({
    code: "data_dir_unusable",
    message: `The data folder ${dataDir} cannot be used: ${describeError(cause)}.`,
    remedy: isForbidden
      ? `Run this as the user that Berth runs as, who must own ${folder} and all in it.`
      : "Check that its disk has room, or choose another folder with --data-dir.",
    cause,
  });
}
