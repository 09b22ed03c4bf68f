import { join } from "node:path";
import type { Logger } from "../base/log/logger.ts";
import type { Config } from "../config/index.ts";
import { keyFromFile, NO_KEY, openDeployment } from "./deployment.ts";
import { DynamoTable } from "./dynamo-table.ts";
import { Store } from "./store.ts";

/** DynamoDB gives a partition 1,000 writes a second before it has to split it. */
const SHARED_PARTITIONS = 16;

type StoreSettings = Pick<Config, "dynamodb" | "encryptionKey">;

/** Opens the configured table, or else the embedded one in `dataDir`. */
export async function openStore(settings: StoreSettings, dataDir: string, log: Logger): Promise<Store> {
  // The SDK is pinned to a release that supports this Node, so its notice about later ones is only noise.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";

  const { table: name, endpoint, region } = settings.dynamodb;
  const shared = name !== undefined;
  const connection = shared
    ? (await import("./remote.ts")).connectRemote({ endpoint, region })
    : await (await import("./embedded.ts")).connectEmbedded(dataDir);
  const table = new DynamoTable(name ?? "berth", connection);
  try {
    await table.ensureExists();
    const defaultKey = shared ? NO_KEY : await keyFromFile(join(dataDir, "store", "key"));
    const key = settings.encryptionKey ?? defaultKey;
    if (key === NO_KEY) log.warn("Whoever can read the table can read users' tokens. Set proxy.encryption-key.");
    return new Store(table, await openDeployment(table, shared ? SHARED_PARTITIONS : 1, [key, defaultKey]), shared);
  } catch (error) {
    await table.close();
    throw error;
  }
}
