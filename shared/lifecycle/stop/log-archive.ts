import { mkdir, open } from "node:fs/promises";
import { join, resolve } from "node:path";
import { clientSettings } from "../../base/aws-clients.ts";
import type { Config } from "../../config/index.ts";
import { logBucketOf } from "../../config/telemetry.ts";

/** How much of one stream has been archived. */
export interface Position {
  bytes: number;
  parts: number;
}

/** Where containers' output is kept. Writing at a position again replaces what was put there, so a retry is safe. */
type LogArchive = (name: string, text: string, at: Position) => Promise<void>;

function folderArchive(folder: string): LogArchive {
  return async (name, text, { bytes }) => {
    await mkdir(folder, { recursive: true });
    const file = await open(join(folder, name), "a", 0o640);
    try {
      if ((await file.stat()).size > bytes) await file.truncate(bytes);
      await file.appendFile(text);
    } finally {
      await file.close();
    }
  };
}

/** S3 cannot append, so later output goes into numbered objects that sort after the first. */
async function bucketArchive(config: Config, Bucket: string, prefix: string): Promise<LogArchive> {
  const { PutObjectCommand, S3Client } = await import("@aws-sdk/client-s3");
  const { containerLogS3AccessKey: accessKeyId, containerLogS3AccessSecret: secretAccessKey } = config;
  const endpoint = config.containerLogS3Endpoint;
  const client = new S3Client({
    ...clientSettings,
    region: process.env.AWS_REGION ?? config.ecs.region ?? "us-east-1",
    followRegionRedirects: true,
    ...(endpoint && { endpoint, forcePathStyle: true, requestChecksumCalculation: "WHEN_REQUIRED" }),
    ...(accessKeyId && secretAccessKey && { credentials: { accessKeyId, secretAccessKey } }),
  });
  const ServerSideEncryption = config.containerLogS3Sse ? "AES256" : undefined;
  return async (name, Body, { parts }) => {
    const Key = `${prefix}${name}${parts === 0 ? "" : `.${String(parts).padStart(6, "0")}`}`;
    const ContentType = "text/plain; charset=utf-8";
    await client.send(new PutObjectCommand({ Bucket, Key, Body, ContentType, ServerSideEncryption }));
  };
}

const archives = new WeakMap<Config, LogArchive>();

export async function logArchiveOf(config: Config, path: string): Promise<LogArchive> {
  const s3 = logBucketOf(path);
  const archive =
    archives.get(config) ??
    (s3 ? await bucketArchive(config, s3.bucket, s3.prefix) : folderArchive(resolve(config.baseDir, path)));
  archives.set(config, archive);
  return archive;
}
