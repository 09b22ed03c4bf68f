import { wrongKey } from "../base/sealer.ts";
import type { Config } from "../config/index.ts";
import { type PostgresAddress, parsePostgresUrl } from "../config/postgres-url.ts";
import { type Keyring, NO_KEY, randomSecret } from "./deployment.ts";
import { type StoreFiles, storeFiles } from "./embedded/files.ts";
import { readKeyFile, writeKeyFile, wrongKeyFile } from "./embedded/key-file.ts";
import type { Opened } from "./embedded/messages.ts";
import { SqliteTable } from "./embedded/table.ts";
import type { Table } from "./table.ts";

export type StoreKind = "embedded" | "postgres" | "dynamodb";

export type StoreSettings = Partial<Pick<Config, "dynamodb" | "postgres" | "encryptionKey" | "baseDir">>;

/** DynamoDB gives a partition 1,000 writes a second before it has to split it. The others have no such limit. */
export const PARTITIONS: Record<StoreKind, number> = { embedded: 1, postgres: 1, dynamodb: 16 };

export function storeKindOf({ dynamodb, postgres }: StoreSettings): StoreKind {
  if (dynamodb?.table !== undefined) return "dynamodb";
  return postgres?.url === undefined ? "embedded" : "postgres";
}

interface SharedTable extends Table {
  exists(): Promise<boolean>;
  ensureExists(): Promise<void>;
}

/** Undefined when the settings name none. It makes no call yet. */
export async function sharedTableOf({
  dynamodb,
  postgres,
  baseDir = ".",
}: StoreSettings): Promise<SharedTable | undefined> {
  if (dynamodb?.table !== undefined) {
    const { table, endpoint, region } = dynamodb;
    // The SDK is pinned to a release that supports this Node, so its notice about later ones is only noise.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
    return new (await import("./dynamo-table.ts")).DynamoTable({ table, endpoint, region });
  }
  if (postgres?.url === undefined) return undefined;
  const address = parsePostgresUrl(postgres.url) as PostgresAddress;
  const password = postgres.password ?? address.password;
  return new (await import("./postgres/table.ts")).PostgresTable({ ...address, password }, baseDir);
}

export interface Connected {
  kind: StoreKind;
  table: Table;
  keyring: Keyring;
  /** Only for the embedded store. */
  files?: StoreFiles;
  opened?: Opened;
}

/** Runs work on the configured table, or else the embedded one, which is created if need be. A failure closes it. */
export async function withTable<T>(
  settings: StoreSettings,
  dataDir: string,
  work: (connected: Connected) => Promise<T>,
): Promise<T> {
  const kind = storeKindOf(settings);
  const own = settings.encryptionKey;
  const table = (await sharedTableOf(settings)) ?? new SqliteTable({ dataDir, snapshot: false });
  try {
    if (!(table instanceof SqliteTable)) {
      await table.ensureExists();
      const keyring = { own, fallback: NO_KEY, createFallback: async () => NO_KEY, refusal: () => wrongKey() };
      return await work({ kind, table, keyring });
    }
    const opened = await table.open();
    const files = storeFiles(dataDir);
    const fallback = await readKeyFile(files);
    const keyring: Keyring = {
      own,
      fallback,
      createFallback: async () => fallback || writeKeyFile(files, randomSecret()),
      refusal: () => wrongKeyFile(files, fallback, own !== undefined),
    };
    return await work({ kind, table, keyring, files, opened });
  } catch (error) {
    await table.close();
    throw error;
  }
}
