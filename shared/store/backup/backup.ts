import { existsSync } from "node:fs";
import { stat } from "node:fs/promises";
import { clock } from "../../base/clock.ts";
import { BerthError } from "../../base/errors.ts";
import { wrongKey } from "../../base/sealer.ts";
import { Collection } from "../collection.ts";
import { type StoreKind, type StoreSettings, sharedTableOf, storeKindOf } from "../connect.ts";
import { DEPLOYMENT_KEY, deploymentRecords, NO_KEY, requireRestored, unlock } from "../deployment.ts";
import { isFolder, storeFiles } from "../embedded/files.ts";
import { readKeyFile, wrongKeyFile } from "../embedded/key-file.ts";
import { SqliteTable } from "../embedded/table.ts";
import type { HeartbeatCoverage } from "../store.ts";
import type { Table } from "../table.ts";
import { readHeader, writeBackup } from "./file.ts";

export interface BackupResult {
  kind: StoreKind;
  items: number;
  /** The sealed values in it open only with `proxy.encryption-key`. */
  needsKey: boolean;
  /** When a server last used the store. */
  servedAt?: number;
}

/** Writes all that a store holds to a file. It only reads the store, which may be in use. */
export async function backUp(file: string, settings: StoreSettings, dataDir: string): Promise<BackupResult> {
  await requireReplaceable(file);
  const kind = storeKindOf(settings);
  const files = storeFiles(dataDir);
  const shared = await sharedTableOf(settings);
  const table: Table = shared ?? new SqliteTable({ dataDir, snapshot: true });
  try {
    if (!shared && isFolder(files.legacy)) throw notMigrated(dataDir);
    const exists = shared ? await shared.exists() : existsSync(files.database) || existsSync(files.key);
    const record = exists ? await deploymentRecords(table).get(DEPLOYMENT_KEY) : undefined;
    if (!record) throw noStore(shared ? undefined : dataDir);
    requireRestored(record);

    const keyFile = shared ? undefined : await readKeyFile(files);
    const key = unlock(record, [keyFile, NO_KEY])?.key;
    const own = settings.encryptionKey;
    // A backup that nothing opens must not pass for a good one.
    if (key === undefined && !unlock(record, [own])) {
      if (!shared && !record.hasOwnKey) throw wrongKeyFile(files, keyFile, own !== undefined);
      if (own !== undefined) throw wrongKey();
    }
    const about = { createdAt: new Date(clock.now()).toISOString(), store: kind, key };
    const coverage = new Collection<HeartbeatCoverage>(table, "pulse", record.partitions);
    const servedAt = (await coverage.get(["this"]))?.until;
    return { kind, servedAt, items: await writeBackup(file, about, table.scan()), needsKey: key === undefined };
  } finally {
    await table.close();
  }
}

/** A slip of the hand must not replace the configuration, or the store itself. */
async function requireReplaceable(file: string): Promise<void> {
  // Why it cannot be reached is for the write to say.
  const stats = await stat(file).catch(() => undefined);
  if (!stats || (stats.isFile() && (stats.size === 0 || (await readHeader(file).catch(() => undefined))))) return;
  const message = `${file} exists, and is not an earlier backup.`;
  throw new BerthError({ code: "backup_failed", message, remedy: "Give the name of a new file." });
}

function noStore(dataDir: string | undefined): BerthError {
  return new BerthError({
    code: "no_store",
    message:
      dataDir === undefined ? "The configured database holds no store of Berth's." : `There is no store in ${dataDir}.`,
    remedy: "Name the server's data folder with --data-dir, or the configuration of a shared store with --config.",
  });
}

function notMigrated(dataDir: string): BerthError {
  return new BerthError({
    code: "no_store",
    message: `The store in ${dataDir} is that of an earlier release, and has not been migrated yet.`,
    remedy: "To back it up as it is, copy the folder while no server runs. Or run berth serve on it once.",
  });
}
