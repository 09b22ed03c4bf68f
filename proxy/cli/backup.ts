import { resolve } from "node:path";
import { Command } from "commander";
import type { StoreKind, StoreSettings } from "../../shared/store/connect.ts";

interface StoreOptions {
  dataDir?: string;
  config?: string;
}

const DEFAULT_DATA_DIR = ".berth";

const storeCommand = (name: string): Command =>
  new Command(name)
    .option("--data-dir <dir>", `the data folder of an embedded store (default: ${DEFAULT_DATA_DIR})`)
    .option(
      "--config <file>",
      "the configuration that names a shared store or a key (default, without --data-dir: ./application.yml)",
    );

/** With neither option, the store that `berth serve` would use here. */
async function storeOf({ dataDir, config }: StoreOptions): Promise<[StoreSettings, string]> {
  const { findMainFile } = await import("../../shared/config/main-file.ts");
  const file = config ?? (dataDir === undefined ? findMainFile({}) : undefined);
  const settings = file === undefined ? {} : (await import("../../shared/config/index.ts")).requireConfig(file);
  return [settings, resolve(dataDir ?? DEFAULT_DATA_DIR)];
}

const nameOf = (kind: StoreKind, dataDir: string): string =>
  ({ embedded: dataDir, postgres: "PostgreSQL", dynamodb: "DynamoDB" })[kind];

export const backupCommand = storeCommand("backup")
  .description("write all that the store holds to one file, while the server runs")
  .argument("<file>", "the file to write")
  .action(async (file: string, options: StoreOptions) => {
    const [settings, dataDir] = await storeOf(options);
    const { backUp } = await import("../../shared/store/backup/backup.ts");
    const { kind, items, needsKey } = await backUp(resolve(file), settings, dataDir);
    console.log(`Wrote ${items} items from ${nameOf(kind, dataDir)} to ${file}.`);
    console.log(
      needsKey
        ? "It holds users' names and history. Their tokens are encrypted, and a restore needs proxy.encryption-key: keep that apart from it."
        : "It holds users' names, history and tokens, and the key that opens them. Guard it as you would a password.",
    );
  });

export const restoreCommand = storeCommand("restore")
  .description("fill an empty data folder or store from a backup of any kind of store")
  .argument("<file>", "the backup")
  .option("--take-over", "the original ran on another machine and is gone for good: its containers are this store's")
  .action(async (file: string, options: StoreOptions & { takeOver?: boolean }) => {
    const [settings, dataDir] = await storeOf(options);
    const { restore } = await import("../../shared/store/backup/restore.ts");
    const { kind, items, createdAt, needsKey } = await restore(file, settings, dataDir, {
      takesOver: options.takeOver === true,
    });
    console.log(`Restored ${items} items to ${nameOf(kind, dataDir)}, as they were at ${createdAt}.`);
    console.log("API keys and logins that have been ended since then work again.");
    if (needsKey) console.log("Start Berth with the proxy.encryption-key that the original had.");
  });
