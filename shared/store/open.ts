import type { Logger } from "../base/log/logger.ts";
import { PARTITIONS, type StoreSettings, withTable } from "./connect.ts";
import { openDeployment } from "./deployment.ts";
import { guardKeyFile, readKeyFile } from "./embedded/key-file.ts";
import { homeRecords } from "./ownership/home.ts";
import { announce } from "./ownership/presence.ts";
import { settleOwnership } from "./ownership/settle.ts";
import { Store } from "./store.ts";

/** Opens the configured store, or else the embedded one in `dataDir`. */
export function openStore(settings: StoreSettings, dataDir: string, log: Logger): Promise<Store> {
  return withTable(settings, dataDir, async ({ kind, table, keyring, files, migrated }) => {
    if (migrated !== undefined) {
      log.info(
        `Migrated ${migrated} items to ${files?.database}. The old files are no longer used, and can be deleted: ${files?.retiredLegacy}`,
      );
    }
    if (!files && keyring.own === undefined)
      log.warn("Whoever can read the table can read users' tokens. Set proxy.encryption-key.");

    const deployment = await openDeployment(table, PARTITIONS[kind], keyring);
    const unsettled = new Store(table, deployment, kind);
    await unsettled.syncClock();
    const settled = { ...deployment, ...(await settleOwnership(unsettled, homeRecords(table), files, log)) };
    const key = files && keyring.own === undefined && (await readKeyFile(files));
    const stops = [await announce(settled.id), ...(key ? [guardKeyFile(files, key, log)] : [])];
    return new Store(table, settled, kind, stops);
  });
}
