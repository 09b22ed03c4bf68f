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

/** Room for the limit, taken for each of many small files, would have V8 collect the whole heap again and again. */
const CHUNK_BYTES = 64 * 1024;

/** Stops just past the limit, because a pipe does not tell its size. */
function readBounded(path: string): Uint8Array {
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  const handle = openSync(path, "r");
  try {
    const chunks: Buffer[] = [];
    for (let room = maxConfigBytes + 1, count = -1; count !== 0 && room > 0; room -= count) {
      count = readSync(handle, buffer, 0, Math.min(room, CHUNK_BYTES), null);
      chunks.push(Buffer.from(buffer.subarray(0, count)));
    }
    return Buffer.concat(chunks);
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
