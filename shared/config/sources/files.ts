import { closeSync, openSync, readdirSync, readSync, statSync } from "node:fs";

export const maxConfigBytes = 5 * 1024 * 1024;

/** All that the loader needs of a file system, so that a configuration can also come from a bundle. Paths are absolute. */
export interface FileAccess {
  /** Undefined when nothing is there. */
  stat(path: string): { folder: boolean; size: number } | undefined;
  read(path: string): Uint8Array;
  /** The names in a folder. */
  list(path: string): string[];
}

/** Stops just past the limit, because a pipe does not tell its size. */
function readBounded(path: string): Uint8Array {
  const buffer = Buffer.allocUnsafe(maxConfigBytes + 1);
  const handle = openSync(path, "r");
  try {
    let length = 0;
    for (let count = -1; count !== 0 && length < buffer.length; length += count) {
      count = readSync(handle, buffer, length, buffer.length - length, null);
    }
    return Buffer.from(buffer.subarray(0, length));
  } finally {
    closeSync(handle);
  }
}

export const diskFiles: FileAccess = {
  stat(path) {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats && { folder: stats.isDirectory(), size: stats.size };
  },
  read: readBounded,
  list: (path) => readdirSync(path),
};
