// A backup is gzipped JSON, a value a line: the header, each item, and the count. Later releases must go on reading it.
import { randomUUID } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { readdir, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { pipeline as pipe } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import { clock } from "../../base/clock.ts";
import { BerthError, describeError, errorCode } from "../../base/errors.ts";
import { HOUR } from "../../base/time.ts";
import { syncFolder } from "../embedded/files.ts";
import { requireKnownFormat } from "../formats.ts";
import { collectionOf } from "../keys.ts";
import type { Item } from "../table.ts";

const FILE_FORMAT = 1;
/** Far more than an item can take. */
const MAX_LINE_LENGTH = 4 * 2 ** 20;
const STALE_DRAFT_MS = HOUR;

export interface Header {
  berthBackup: number;
  id: string;
  createdAt: string;
  /** The kind of store that it came from. */
  store: string;
  /** The id of the deployment that it came from. */
  deployment?: string;
  /** The content of the key file, where that is what opens the store. Never `proxy.encryption-key`. */
  key?: string;
}

const line = (value: unknown): string => `${JSON.stringify(value)}\n`;

/** The file appears whole or not at all, and only its owner can read it. Returns the number of items. */
export async function writeBackup(
  file: string,
  about: Pick<Header, "createdAt" | "store" | "deployment" | "key">,
  pages: AsyncIterable<Item[]>,
): Promise<number> {
  const id = randomUUID();
  const draft = `${file}.${id.slice(0, 8)}.tmp`;
  let items = 0;
  async function* text(): AsyncIterable<string> {
    yield line({ berthBackup: FILE_FORMAT, id, ...about } satisfies Header);
    for await (const page of pages) {
      items += page.length;
      yield page.map(line).join("");
    }
    yield line({ items });
  }
  try {
    await removeStaleDrafts(file);
    await pipeline(text, createGzip(), createWriteStream(draft, { flags: "wx", mode: 0o600, flush: true }));
    await rename(draft, file);
    syncFolder(dirname(file));
    return items;
  } catch (cause) {
    await rm(draft, { force: true }).catch(() => {});
    if (cause instanceof BerthError) throw cause;
    const message = `The backup ${file} cannot be written: ${describeError(cause).replace(draft, file)}.`;
    throw new BerthError({
      code: "backup_failed",
      message,
      remedy: "Check its folder, and the room on its disk.",
      cause,
    });
  }
}

/** Those of backups that were killed. */
async function removeStaleDrafts(file: string): Promise<void> {
  for (const name of await readdir(dirname(file)).catch(() => [])) {
    if (/^(.*)\.[\da-f]{8}\.tmp$/.exec(name)?.[1] !== basename(file)) continue;
    const draft = join(dirname(file), name);
    const stats = await stat(draft).catch(() => undefined);
    if (stats && clock.now() - stats.mtimeMs > STALE_DRAFT_MS) await rm(draft).catch(() => {});
  }
}

function badBackup(file: string, fault: string, remedy = "Use another backup."): BerthError {
  return new BerthError({ code: "bad_backup", message: `${file} ${fault}.`, remedy });
}

const notABackup = (file: string): BerthError =>
  badBackup(
    file,
    "is damaged, or is not a backup of Berth's",
    "Name a file that berth backup wrote. If it has been unpacked, gzip it again.",
  );

/** Not `readline`, which also breaks at U+2028, and JSON leaves that as it is. */
async function* valuesOf(file: string): AsyncIterable<Record<string, unknown>> {
  let [rest, isFirst] = ["", true];
  try {
    for await (const chunk of pipe(createReadStream(file), createGunzip(), () => {}).setEncoding("utf8")) {
      const lines = (rest + chunk).split("\n");
      rest = lines.pop() ?? "";
      if (rest.length > MAX_LINE_LENGTH) throw new SyntaxError();
      for (const text of lines) {
        yield JSON.parse(text) ?? {};
        isFirst = false;
      }
    }
  } catch (error) {
    const code = errorCode(error);
    if (code && !code.startsWith("Z_"))
      throw badBackup(
        file,
        `cannot be read: ${describeError(error)}`,
        code === "EACCES" ? "Run this as the user who owns it." : "Check its name.",
      );
    throw isFirst ? notABackup(file) : badBackup(file, "is damaged or cut short");
  }
}

export async function readHeader(file: string): Promise<Header> {
  if (file === "-" || (await stat(file).catch(() => undefined))?.isFile() === false)
    throw badBackup(file, "is not a file", "A restore reads it twice, so save it to one first.");
  for await (const { berthBackup, ...rest } of valuesOf(file)) {
    if (typeof berthBackup !== "number") break;
    if (berthBackup > FILE_FORMAT)
      throw badBackup(file, "was written by a later release of Berth", "Restore it with that one.");
    return { berthBackup, ...rest } as Header;
  }
  throw notABackup(file);
}

/** Throws, perhaps only at the end, if the file is not whole. */
export async function* readItems(file: string): AsyncIterable<Item> {
  let [count, isWhole] = [0, false];
  for await (const value of valuesOf(file)) {
    if ("berthBackup" in value) continue;
    isWhole = value.items === count;
    if ("items" in value) continue;
    const { pk, sk, format, version, data } = value;
    if (typeof format !== "number" || [pk, sk, version, data].some((text) => typeof text !== "string"))
      throw badBackup(file, "is damaged");
    requireKnownFormat(format);
    const item = value as unknown as Item;
    if (!isJson(item.data)) throw badBackup(file, `is damaged: an item of ${collectionOf(item)} cannot be read`);
    count++;
    yield item;
  }
  if (!isWhole) throw badBackup(file, "is damaged or cut short");
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
