// Reads the store of format 1: the LevelDB folder of dynalite, a DynamoDB emulator.
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { describeError, errorCode } from "../../../base/errors.ts";
import { type Attributes, fromAttributes } from "../../dynamo-attributes.ts";
import { PAGE_ROWS } from "../../sql.ts";
import type { Item } from "../../table.ts";
import { damaged, inUse, type StoreFiles } from "../files.ts";
import { isLogIntact, isTableIntact } from "./checksums.ts";

const ITEM_KEYS = { gte: "item-berth~", lt: "item-berth\x7f" };

interface LegacyStore {
  scan(): AsyncIterable<Item[]>;
  close(): Promise<void>;
}

/** Works on a copy in `scratch`, because LevelDB rewrites and deletes files as it opens them. */
export async function openLegacy(files: StoreFiles, scratch: string): Promise<LegacyStore> {
  const lock = await lockLegacy(files, join(scratch, "lock"));
  try {
    const copy = join(scratch, "copy");
    const leftOut = copyChecked(files.legacy, copy);
    const level = new ClassicLevel<string, Attributes>(copy, { createIfMissing: false, valueEncoding: "json" });
    const fail = (error: unknown): never => {
      const cause = describeError((error as Error).cause ?? error).replaceAll(copy, files.legacy);
      if (!leftOut[0]) throw damaged(files.legacy, `cannot be read (${cause})`);
      throw damaged(join(files.legacy, leftOut[0]), "is damaged: a block does not match its checksum");
    };
    await level.open().catch(fail);
    async function* scan(): AsyncIterable<Item[]> {
      const values = level.values(ITEM_KEYS);
      const next = (): Promise<Attributes[]> => values.nextv(PAGE_ROWS).catch(fail);
      for (let page = await next(); page.length > 0; page = await next()) yield page.map(fromAttributes);
      await values.close();
    }
    return { scan, close: () => level.close().then(lock.close) };
  } catch (error) {
    await lock.close();
    throw error;
  }
}

/** Takes the lock that the earlier release holds while it runs, through an empty database that links to it. */
async function lockLegacy(files: StoreFiles, folder: string): Promise<{ close(): Promise<void> }> {
  mkdirSync(folder, { recursive: true });
  // Windows lets few users make links. There the running release's files cannot be renamed.
  if (process.platform !== "win32") symlinkSync(join(files.legacy, "LOCK"), join(folder, "LOCK"));
  const level = new ClassicLevel(folder);
  await level.open().catch(({ cause }) => {
    throw errorCode(cause) === "LEVEL_LOCKED" ? inUse(files) : cause;
  });
  return { close: () => level.close() };
}

/** Leaves out faulty tables, and returns their names. A crash leaves half a table that nothing needs, as LevelDB knows. */
function copyChecked(folder: string, copy: string): string[] {
  const current = join(folder, "CURRENT");
  if (!existsSync(current)) throw damaged(current, "is missing");
  const manifest = /^(MANIFEST-\d+)\n$/.exec(readFileSync(current, "latin1"))?.[1];
  if (!manifest) throw damaged(current, "is damaged: it names no manifest");
  const names = readdirSync(folder);
  if (!names.includes(manifest)) throw damaged(join(folder, manifest), "is missing");
  const logs = names.filter((name) => /^\d+\.log$/.test(name));
  if (logs.length === 0) throw damaged(join(folder, "*.log"), "is missing");
  const tables = names.filter((name) => /^\d+\.(ldb|sst)$/.test(name));

  mkdirSync(copy, { recursive: true });
  const copyIf = (isIntact: (bytes: Buffer) => boolean, name: string): boolean => {
    const bytes = readFileSync(join(folder, name));
    if (!isIntact(bytes)) return false;
    writeFileSync(join(copy, name), bytes);
    return true;
  };
  copyIf(() => true, "CURRENT");
  const faultyLog = [manifest, ...logs].find((name) => !copyIf(isLogIntact, name));
  if (faultyLog) throw damaged(join(folder, faultyLog), "is damaged: a record does not match its checksum");
  return tables.filter((name) => !copyIf(isTableIntact, name));
}
