import { join, resolve } from "node:path";
import type { Config } from "../../config/index.ts";
import type { FileStore } from "./file-store.ts";
import { folderStore } from "./folder.ts";

/** Each deployment has a part of its own, so that one with an empty table collects nothing of another's. */
export async function openFileStore(config: Config, dataDir: string, deploymentId: string): Promise<FileStore> {
  const { folder } = config.publishing;
  return folderStore(join(folder ? resolve(config.baseDir, folder) : resolve(dataDir, "published"), deploymentId));
}
