import { readdirSync, readFileSync, statSync } from "node:fs";

/** All that the loader needs of a file system, so that a configuration can also come from a bundle. Paths are absolute. */
export interface FileAccess {
  /** Undefined when nothing is there. */
  stat(path: string): { folder: boolean; size: number } | undefined;
  read(path: string): Uint8Array;
  /** The names in a folder. */
  list(path: string): string[];
}

export const diskFiles: FileAccess = {
  stat(path) {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats && { folder: stats.isDirectory(), size: stats.size };
  },
  read: (path) => readFileSync(path),
  list: (path) => readdirSync(path),
};
