import { randomUUID } from "node:crypto";
import { copyFile, link, mkdir, open, readdir, rename, rm, rmdir, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { errorCode } from "../../base/errors.ts";
import type { FileStore, StoredFile } from "./file-store.ts";

function ifMissing(error: unknown): undefined {
  if (errorCode(error) !== "ENOENT") throw error;
}

export function folderStore(root: string): FileStore {
  async function* walk(prefix: string): AsyncIterable<StoredFile> {
    for (const entry of (await readdir(join(root, prefix), { withFileTypes: true }).catch(ifMissing)) ?? []) {
      const key = prefix + entry.name;
      if (entry.isDirectory()) yield* walk(`${key}/`);
      const stats = entry.isFile() && (await stat(join(root, key)).catch(ifMissing));
      if (stats) yield { key, modifiedAt: stats.mtimeMs };
    }
  }

  return {
    async put(key, file) {
      const target = join(root, key);
      const partial = `${target}.${randomUUID()}.part`;
      await mkdir(dirname(target), { recursive: true, mode: 0o700 });
      try {
        await link(file, partial).catch(() => copyFile(file, partial));
        // The record that names it is synced, and must not outlive it at a power cut.
        const handle = await open(partial, "r+");
        await handle.sync().finally(() => handle.close());
        await rename(partial, target);
      } finally {
        await rm(partial, { force: true });
      }
    },
    get: async (key) => (await open(join(root, key)).catch(ifMissing))?.createReadStream({ highWaterMark: 1 << 20 }),
    list: walk,
    async delete(key) {
      await rm(join(root, key), { force: true });
      const folder = dirname(join(root, key));
      // Only once the app has no file at all, which leaves no upload of it to disturb.
      if (
        (
          await walk(`${key.split("/")[0]}/`)
            [Symbol.asyncIterator]()
            .next()
        ).done
      ) {
        const parent = dirname(folder);
        for (const name of await readdir(parent).catch(() => [])) await rmdir(join(parent, name)).catch(() => {});
        await rmdir(parent).catch(() => {});
      }
    },
  };
}
