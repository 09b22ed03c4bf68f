import { existsSync } from "node:fs";
import type { Logger } from "../base/log/logger.ts";
import { PARTITIONS, type StoreSettings, withTable } from "./connect.ts";
import { openDeployment } from "./deployment.ts";
import { inUse, type StoreFiles, storeFiles } from "./embedded/files.ts";
import { guardKeyFile, readKeyFile } from "./embedded/key-file.ts";
import type { Opened } from "./embedded/messages.ts";
import { GuardedTable } from "./guarded-table.ts";
import { homeRecords, readIdentity } from "./ownership/home.ts";
import { announce, isServedHere, nameOfFolder } from "./ownership/presence.ts";
import { settleOwnership } from "./ownership/settle.ts";
import { Store } from "./store.ts";

/** Opens the configured store, or else the embedded one in `dataDir`. */
export function openStore(settings: StoreSettings, dataDir: string, log: Logger): Promise<Store> {
  return withTable(settings, dataDir, async ({ kind, table, keyring, files, opened }) => {
    // The lock's file may have been taken for a stale one, and deleted.
    if (files && (await isServedHere(nameOfFolder(files.folder)))) throw inUse(files);
    if (files && opened) reportOpening(files, opened, log);
    if (!files) reportUnusedStore(storeFiles(dataDir), log);
    if (!files && keyring.own === undefined)
      log.warn("Whoever can read the table can read users' tokens. Set proxy.encryption-key.");
    const isNew = !(await readIdentity(table)).record;
    if (!files && isNew) log.info("The shared store is empty, so Berth begins a new deployment in it");

    const deployment = await openDeployment(table, PARTITIONS[kind], keyring);
    const unsettled = new Store(table, deployment, kind);
    await unsettled.syncClock();
    const ownership = await settleOwnership(unsettled, homeRecords(table), { files, isNew }, log);
    const settled = { ...deployment, ...ownership };
    const key = files && keyring.own === undefined && (await readKeyFile(files));
    const stops = [await announce(settled.id)];
    if (files) stops.push(await announce(nameOfFolder(files.folder)));
    if (key) stops.push(guardKeyFile(files, key, log));
    return new Store(files ? table : new GuardedTable(table, settled.id), settled, kind, stops);
  });
}

function reportOpening(files: StoreFiles, { migrated, hadVanished, lost }: Opened, log: Logger): void {
  const { database, retiredLegacy, dataDir } = files;
  if (migrated !== undefined) {
    log.info(
      `Migrated ${migrated} items to ${database}. The old files are no longer used, and can be deleted: ${retiredLegacy}`,
    );
  }
  if (hadVanished) {
    log.warn(
      `The data folder ${dataDir} has been used before, but has no store, so Berth starts with an empty one. ` +
        'If that was not meant, stop Berth, move the new folder "store" aside, and put back or restore the old.',
    );
  }
  if (lost) log.warn(`The store ${database} was copied while it was in use, and lacks the last ${lost} of its writes.`);
}

function reportUnusedStore({ folder, database, legacy }: StoreFiles, log: Logger): void {
  if (!existsSync(database) && !existsSync(legacy)) return;
  log.warn(
    `The embedded store ${folder} is not used, since a shared one is configured. ` +
      "To bring its logins, keys and history along, use berth backup and berth restore. Then move it away.",
  );
}
