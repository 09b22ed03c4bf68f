import { resolve } from "node:path";
import type { Config } from "../../config/index.ts";
import { BUCKET_PREFIX } from "./constants.ts";
import type { FileStore } from "./file-store.ts";
import { folderStore } from "./folder.ts";

/** In a shared place each deployment has a part of its own, so that a restored copy collects nothing of its original's. */
export async function openFileStore(config: Config, dataDir: string, deploymentId: string): Promise<FileStore> {
  const { folder, bucket } = config.publishing;
  if (bucket) {
    const { bucketStore } = await import("./bucket.ts");
    const region = process.env.AWS_REGION || config.ecs.region || config.dynamodb.region || "us-east-1";
    return bucketStore(bucket, `${BUCKET_PREFIX}${deploymentId}/`, region);
  }
  return folderStore(folder ? resolve(config.baseDir, folder, deploymentId) : resolve(dataDir, "published"));
}
