import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { pMapIterable } from "p-map";
import { BerthError } from "../../base/errors.ts";
import { type CollectionName, TIMELINES } from "../collections.ts";
import { PARTITIONS, type StoreKind, type StoreSettings, storeKindOf, withTable } from "../connect.ts";
import { DEPLOYMENT_KEY, type DeploymentRecord, deploymentRecords, sealedWith, unlock } from "../deployment.ts";
import { isFolder, storeFiles } from "../embedded/files.ts";
import { FORMATS, fromStored } from "../formats.ts";
import { collectionOf, keyOf, shardOf, toItemKey } from "../keys.ts";
import type { RestoreOptions } from "../ownership/home.ts";
import { HOME_KEY, type Home, homeRecords } from "../ownership/home.ts";
import type { Item, Table } from "../table.ts";
import { type Header, readHeader, readItems } from "./file.ts";

/** The first is written apart. The others are about processes that ran on the original. */
const NOT_COPIED: string[] = ["deployment", "lease", "notice", "replica", "config-event"] satisfies CollectionName[];

/** As many as SQLite's thread takes into one transaction, and fewer than a server's connections can answer in time. */
const CONCURRENCY: Record<StoreKind, number> = { embedded: 256, postgres: 8, dynamodb: 16 };

export interface RestoreResult {
  kind: StoreKind;
  items: number;
  createdAt: string;
  /** The server must be given the `proxy.encryption-key` of the original. */
  needsKey: boolean;
}

interface Contents {
  header: Header;
  deployment: DeploymentRecord;
  home?: Home;
  items: number;
}

/** Fills an empty store from a backup of any kind of store. One that was cut short goes on when it is run again. */
export async function restore(
  file: string,
  settings: StoreSettings,
  dataDir: string,
  options: RestoreOptions,
): Promise<RestoreResult> {
  const { header, deployment, home, items } = await readContents(file);
  const secret = unlock(deployment, [header.key, settings.encryptionKey])?.secret;
  if (secret === undefined && settings.encryptionKey !== undefined) throw otherKey(file);
  const kind = storeKindOf(settings);
  if (kind === "embedded") requireDataFolder(dataDir);

  await withTable(settings, dataDir, async ({ table, keyring }) => {
    const records = deploymentRecords(table);
    const stored = await records.get(DEPLOYMENT_KEY);
    if (!stored && !(await isEmpty(table))) throw notEmpty(kind, dataDir, "items that a running server has left there");
    if (stored && stored.restoring !== header.id)
      throw notEmpty(kind, dataDir, stored.restoring && "an unfinished restore of another backup");

    const { own, createFallback } = keyring;
    const sealed = secret === undefined ? {} : sealedWith(deployment.id, secret, own ?? (await createFallback()), own);
    const record = { ...deployment, ...sealed, partitions: PARTITIONS[kind] };
    // This keeps servers out until the end, and loses to one that has just started.
    if (!stored && !(await records.create(DEPLOYMENT_KEY, { ...record, restoring: header.id })))
      throw notEmpty(kind, dataDir);

    const copy = async (item: Item): Promise<unknown> =>
      NOT_COPIED.includes(collectionOf(item)) || table.put(repartitioned(item, record.partitions));
    for await (const _ of pMapIterable(readItems(file), copy, { concurrency: CONCURRENCY[kind] }));
    await homeRecords(table).put(HOME_KEY, { ...home, file: undefined, restore: options });
    await records.put(DEPLOYMENT_KEY, record);
    await table.close();
  }).catch(asInterruption);
  return { kind, items, createdAt: header.createdAt, needsKey: secret === undefined };
}

function asInterruption(error: unknown): never {
  if (!(error instanceof BerthError) || error.code !== "store_unavailable") throw error;
  const remedy = `${error.remedy ?? ""} Then run this restore again, which goes on where it stopped.`.trimStart();
  throw new BerthError({ code: error.code, message: error.message, remedy, cause: error });
}

/** Reads the whole file, so that a damaged one is refused before anything is written. */
async function readContents(file: string): Promise<Contents> {
  const header = await readHeader(file);
  const own = new Map<string, unknown>();
  let items = 0;
  for await (const item of readItems(file)) {
    items++;
    if (collectionOf(item) === "deployment")
      own.set(item.sk, fromStored(FORMATS, "deployment", item.format, JSON.parse(item.data)));
  }
  const deployment = own.get(DEPLOYMENT_KEY[0]) as DeploymentRecord | undefined;
  if (deployment) return { header, deployment, home: own.get(HOME_KEY[0]) as Home | undefined, items };
  throw new BerthError({ code: "bad_backup", message: `${file} holds no deployment.`, remedy: "Use another backup." });
}

/** Kinds of store differ in their number of partitions. */
function repartitioned(item: Item, partitions: number): Item {
  const collection = collectionOf(item);
  const [first, ...rest] = keyOf(item);
  const isTimeline = (TIMELINES as readonly string[]).includes(collection);
  const key = [isTimeline ? shardOf(rest.at(-1) ?? "", partitions) : first, ...rest] as const;
  return { ...item, ...toItemKey(collection, key, partitions) };
}

function requireDataFolder(dataDir: string): void {
  // Opening it would migrate it.
  if (isFolder(storeFiles(dataDir).legacy)) throw notEmpty("embedded", dataDir);
  const parent = dirname(dataDir);
  if (storeFiles(parent).folder !== dataDir || !existsSync(storeFiles(parent).lock)) return;
  const message = `${dataDir} is the store inside the data folder ${parent}.`;
  throw new BerthError({ code: "bad_argument", message, remedy: "Give the data folder itself." });
}

async function isEmpty(table: Table): Promise<boolean> {
  for await (const page of table.scan()) if (page.length > 0) return false;
  return true;
}

function notEmpty(kind: StoreKind, dataDir: string, what = "a store already"): BerthError {
  const isEmbedded = kind === "embedded";
  return new BerthError({
    code: "store_not_empty",
    message: `${isEmbedded ? `The data folder ${dataDir}` : "The configured database"} holds ${what}. Nothing has been changed.`,
    remedy: isEmbedded
      ? 'Stop Berth and move its folder "store" aside, or choose another folder with --data-dir.'
      : `Restore into a new ${kind === "postgres" ? "database" : "table"}, or stop every server and empty this one.`,
  });
}

function otherKey(file: string): BerthError {
  return new BerthError({
    code: "wrong_encryption_key",
    message: `${file} comes from a store with another encryption key.`,
    remedy: "Set proxy.encryption-key to the value that it had there.",
  });
}
