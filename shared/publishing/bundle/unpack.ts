import { mkdir, open } from "node:fs/promises";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { errorCode } from "../../base/errors.ts";
import { BUNDLE_LIMITS } from "./bundle.ts";
import { badBundle, type Entry, partsOf, quote, Tally } from "./entry.ts";
import { tarEntries } from "./tar-reader.ts";
import { usableTime } from "./tar-writer.ts";

/** Windows takes these for a device, a stream within a file, or another name. */
const NOT_ON_WINDOWS = /[:*?"<>|]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

async function writeFile(path: string, entry: Entry): Promise<void> {
  const handle = await open(path, "wx", entry.isExecutable ? 0o755 : 0o644);
  try {
    for await (const chunk of entry.content()) await handle.appendFile(chunk);
    await handle.utimes(usableTime(entry.mtime), usableTime(entry.mtime));
  } finally {
    await handle.close();
  }
}

/** Unpacks a stored bundle into an empty folder. It trusts the store no more than an upload, and makes no link. */
export async function unpackBundle(stored: Readable, folder: string, limits = BUNDLE_LIMITS): Promise<void> {
  const tally = new Tally(limits);
  const listed = new Tally(limits);
  const made = new Set<string>();

  for await (const entry of tarEntries(stored, true)) {
    const { name, type } = entry;
    const parts = partsOf(name);
    if (type === "folder") listed.addFolder();
    else if (type === "file" && parts.length > 0) tally.addFile(name, entry.size);
    else throw badBundle(`${quote(name)} in the stored bundle is not a plain file or folder. Publish the app again.`);
    if (process.platform === "win32" && parts.some((part) => NOT_ON_WINDOWS.test(part)))
      throw badBundle(`This server's system allows no file with the name ${quote(name)}. Rename it.`);
    try {
      for (let depth = 1; depth <= parts.length - (type === "file" ? 1 : 0); depth++) {
        const path = parts.slice(0, depth).join("/");
        if (made.has(path)) continue;
        tally.addFolder();
        await mkdir(join(folder, path), { recursive: true });
        made.add(path);
      }
      if (type === "file") await writeFile(join(folder, ...parts), entry);
    } catch (error) {
      if (!/^(EEXIST|ENOTDIR|EISDIR|ENAMETOOLONG)$/.test(errorCode(error) ?? "")) throw error;
      throw badBundle(`${quote(name)} is too long for this server's disk, or clashes with another name. Rename it.`);
    }
  }
}
