// Where a backup may be written. A slip of the hand must not replace the configuration, or harm a store.
import { existsSync } from "node:fs";
import { readlink, realpath, stat } from "node:fs/promises";
import { basename, dirname, join, resolve, sep } from "node:path";
import { BerthError } from "../../base/errors.ts";
import { storeFiles } from "../embedded/files.ts";
import { type Header, readHeader } from "./file.ts";

const MAX_LINKS = 40;

const refusal = (message: string, remedy = "Give the name of a new file."): BerthError =>
  new BerthError({ code: "backup_failed", message, remedy });

/** The file that `path` leads to, and the header of the backup that is there now, if there is one. */
export async function backupTarget(path: string): Promise<{ file: string; earlier?: Header }> {
  if (path.endsWith("/") || path.endsWith(sep)) throw refusal(`${path} names a folder.`);
  const file = await followLinks(path);
  if (await belongsToStore(file)) throw refusal(`${path} belongs to a store.`, "Write the backup to another folder.");
  // Why it cannot be reached is for the write to say.
  const stats = await stat(file).catch(() => undefined);
  // An empty file is as mktemp leaves one.
  if (!stats || (stats.isFile() && stats.size === 0)) return { file };
  const earlier = await readHeader(file).catch(() => {
    throw refusal(`${path} exists, and is not an earlier backup.`);
  });
  return { file, earlier };
}

/** Not `realpath`, since the last link may lead to no file yet. Replaced itself, it would leave its target stale. */
async function followLinks(path: string, rest = MAX_LINKS): Promise<string> {
  const target = await readlink(path).catch(() => undefined);
  if (target === undefined) return path;
  if (rest === 0) throw refusal(`The link ${path} leads back to itself.`);
  return followLinks(resolve(await realpath(dirname(path)), target), rest - 1);
}

/** Of any data folder, and also a file that is not there: SQLite takes names like `berth.sqlite-journal` for its own. */
async function belongsToStore(file: string): Promise<boolean> {
  const folder = await realpath(dirname(file)).catch(() => resolve(dirname(file)));
  const [name, { lock, database }] = [basename(file), storeFiles(folder)];
  return join(folder, name) === lock || name.startsWith(basename(database)) || isWithinStore(folder);
}

function isWithinStore(folder: string): boolean {
  const parent = dirname(folder);
  const around = storeFiles(parent);
  if (folder === around.folder && [around.database, around.legacy].some(existsSync)) return true;
  return parent !== folder && isWithinStore(parent);
}
