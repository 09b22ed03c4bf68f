import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { clock } from "../../shared/base/clock.ts";
import { BerthError } from "../../shared/base/errors.ts";
import { MINUTE } from "../../shared/base/time.ts";
import type { StoreKind, StoreSettings } from "../../shared/store/connect.ts";
import { storeFiles, unusable } from "../../shared/store/embedded/files.ts";
import { ConfigCommand } from "./arguments.ts";

interface StoreOptions {
  dataDir?: string;
  config?: string;
  settings: Record<string, string>;
}

const DEFAULT_DATA_DIR = ".berth";
/** A running server writes to its store every few seconds. */
const UNUSED_AFTER_MS = MINUTE;

const storeCommand = (name: string): Command =>
  new ConfigCommand(name)
    .option("--data-dir <dir>", `The data folder of an embedded store (default: ${DEFAULT_DATA_DIR})`)
    .option(
      "--config <file>",
      "The configuration that names a shared store or a key (default, without --data-dir: ./application.yml)",
    );

/** With neither option, the store that `berth serve` would use here. */
async function storeOf({ dataDir, config, settings: overrides }: StoreOptions): Promise<[StoreSettings, string]> {
  const { findMainFile } = await import("../../shared/config/main-file.ts");
  // Keys are set over a file, so with any there must be one.
  const setsKeys = Object.keys(overrides).length > 0;
  const found = dataDir === undefined || setsKeys ? findMainFile(overrides) : undefined;
  const file = config ?? found ?? (setsKeys ? "application.yml" : undefined);
  const settings =
    file === undefined ? {} : (await import("../../shared/config/index.ts")).requireConfig(file, { overrides });
  return [settings, resolve(dataDir ?? DEFAULT_DATA_DIR)];
}

const nameOf = (kind: StoreKind, dataDir: string): string =>
  ({ embedded: dataDir, postgres: "PostgreSQL", dynamodb: "DynamoDB" })[kind];

/** The system's errors about the backup's own file have been put in words where they arose. */
const inPlainWords =
  (dataDir: string) =>
  (error: Error): never => {
    throw "syscall" in error ? unusable(storeFiles(dataDir), error) : error;
  };

export const backupCommand = storeCommand("backup")
  .description("Write all that the store holds to one file, while the server runs")
  .argument("<file>", "The file to write")
  .action(async (file: string, options: StoreOptions) => {
    if (file === "-")
      throw new BerthError({
        code: "bad_argument",
        message: "A backup cannot go to standard output.",
        remedy: "Name a file.",
      });
    const [settings, dataDir] = await storeOf(options);
    const { backUp } = await import("../../shared/store/backup/backup.ts");
    const {
      kind,
      items,
      needsKey,
      hasPublishedApps,
      servedAt = Infinity,
    } = await backUp(resolve(file), settings, dataDir).catch(inPlainWords(dataDir));
    if (clock.now() - servedAt > UNUSED_AFTER_MS) {
      const since = new Date(servedAt).toISOString();
      console.error(
        `warning: No server has written to this store since ${since}. If Berth is running, see its log for a full disk; if it has moved to another store, name that with --config.`,
      );
    }
    console.log(`Wrote ${items} items from ${nameOf(kind, dataDir)} to ${file}.`);
    console.log(
      needsKey
        ? "It holds users' names and history. Their tokens are encrypted, and a restore needs proxy.encryption-key: keep that apart from it."
        : "It holds users' names, history and tokens, and the key that opens them. Guard it as you would a password.",
    );
    if (hasPublishedApps)
      console.log(
        'It lacks the files of published apps. Copy "published" from the data folder, or proxy.publishing\'s folder or bucket.',
      );
  });

export const restoreCommand = storeCommand("restore")
  .description("Fill an empty data folder or store from a backup of any kind of store")
  .argument("<file>", "The backup")
  .addOption(
    new Option("--drill", "Only to try the backup: never touch the original's containers").conflicts("takeOver"),
  )
  .option("--take-over", "The original ran on another machine and is gone for good: its containers are this store's")
  .action(async (file: string, options: StoreOptions & { takeOver?: true; drill?: true }) => {
    const [settings, dataDir] = await storeOf(options);
    const { restore } = await import("../../shared/store/backup/restore.ts");
    const { kind, items, createdAt, needsKey } = await restore(file, settings, dataDir, {
      takesOver: options.drill ? false : options.takeOver,
    }).catch(inPlainWords(dataDir));
    console.log(`Restored ${items} items to ${nameOf(kind, dataDir)}, as they were at ${createdAt}.`);
    console.log("API keys and logins that have been ended since then work again.");
    if (kind === "embedded") console.log(`Start Berth as this user, with --data-dir ${dataDir}`);
    if (options.drill) console.log("As a drill it will leave the original's apps alone. Give it ports of its own.");
    if (needsKey) console.log("It needs the proxy.encryption-key that the original had.");
  });
