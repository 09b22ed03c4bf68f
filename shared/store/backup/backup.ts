import { existsSync } from "node:fs";
import { clock } from "../../base/clock.ts";
import { BerthError } from "../../base/errors.ts";
import { wrongKey } from "../../base/sealer.ts";
import { Collection } from "../collection.ts";
import { type StoreKind, type StoreSettings, sharedTableOf, storeKindOf } from "../connect.ts";
import { NO_KEY, requireRestored, unlock } from "../deployment.ts";
import { isFolder, storeFiles } from "../embedded/files.ts";
import { readKeyFile, wrongKeyFile } from "../embedded/key-file.ts";
import { SqliteTable } from "../embedded/table.ts";
import { collectionOf } from "../keys.ts";
import { readIdentity } from "../ownership/home.ts";
import type { HeartbeatCoverage } from "../store.ts";
import type { Item, Table } from "../table.ts";
import { writeBackup } from "./file.ts";
import { backupTarget } from "./target.ts";

export interface BackupResult {
  kind: StoreKind;
  items: number;
  /** The sealed values in it open only with `proxy.encryption-key`. */
  needsKey: boolean;
  /** When a server last used the store. */
  servedAt?: number;
  /** Their files are not in the backup. */
  hasPublishedApps: boolean;
}

/** Writes all that a store holds to a file. It only reads the store, which may be in use. */
export async function backUp(path: string, settings: StoreSettings, dataDir: string): Promise<BackupResult> {
  const { file, earlier } = await backupTarget(path);
  const kind = storeKindOf(settings);
  const files = storeFiles(dataDir);
  const shared = await sharedTableOf(settings);
  const table: Table = shared ?? new SqliteTable({ dataDir, snapshot: true });
  try {
    if (!shared && isFolder(files.legacy)) throw notMigrated(dataDir);
    const exists = shared ? await shared.exists() : existsSync(files.database) || existsSync(files.key);
    const { record, id } = exists ? await readIdentity(table) : {};
    if (!record) throw noStore(shared ? undefined : dataDir);
    requireRestored(record);
    if ((earlier?.deployment ?? id) !== id) throw otherDeployment(file);

    const keyFile = shared ? undefined : await readKeyFile(files);
    const key = unlock(record, [keyFile, NO_KEY])?.key;
    const own = settings.encryptionKey;
    // A backup that nothing opens must not pass for a good one.
    if (key === undefined && !unlock(record, [own])) {
      if (!shared && !record.hasOwnKey) throw wrongKeyFile(files, keyFile, own !== undefined);
      if (own !== undefined) throw wrongKey();
    }
    const about = { createdAt: new Date(clock.now()).toISOString(), store: kind, deployment: id, key };
    const coverage = new Collection<HeartbeatCoverage>(table, "pulse", record.partitions);
    const servedAt = (await coverage.get(["this"]))?.until;
    let hasPublishedApps = false;
    async function* pages(): AsyncIterable<Item[]> {
      for await (const page of table.scan()) {
        hasPublishedApps ||= page.some((item) => collectionOf(item) === "published-app");
        yield page;
      }
    }
    const items = await writeBackup(file, about, pages());
    return { kind, servedAt, items, needsKey: key === undefined, hasPublishedApps };
  } finally {
    await table.close();
  }
}

function otherDeployment(file: string): BerthError {
  return new BerthError({
    code: "backup_failed",
    message: `${file} is the backup of another deployment, and has been kept.`,
    remedy: "If this store is new by accident, restore that backup. Otherwise delete it, or give another name.",
  });
}

function noStore(dataDir: string | undefined): BerthError {
  return new BerthError({
    code: "no_store",
    message:
      dataDir === undefined ? "The configured database holds no store of Berth's." : `There is no store in ${dataDir}.`,
    remedy:
      dataDir === undefined
        ? "Check that it is the one that the servers use. If so, it has been emptied, and needs a restore."
        : "Name the server's data folder with --data-dir, or the configuration of a shared store with --config.",
  });
}

function notMigrated(dataDir: string): BerthError {
  return new BerthError({
    code: "no_store",
    message: `The store in ${dataDir} is that of an earlier release, and has not been migrated yet.`,
    remedy: "To back it up as it is, copy the folder while no server runs. Or run berth serve on it once.",
  });
}
