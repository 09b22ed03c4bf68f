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

/**
 * Where containers' output is kept. It writes at a position and gives the next. Writing the same again is safe. The
 * position can also be far behind, after a restore, and a gap is then never put in place of the output that it stands for.
 */
type LogArchive = (name: string, text: string, at: Position, hasGap: boolean) => Promise<Position>;

const REPEAT_NOTE = "\n[berth] Archiving goes on from an earlier point, so what follows may also stand above.\n";

function folderArchive(folder: string): LogArchive {
  return async (name, text, { bytes, parts }) => {
    await mkdir(folder, { recursive: true });
    const file = await open(join(folder, name), "a+", 0o640);
    try {
      const [content, { size }] = [Buffer.from(text), await file.stat()];
      const there = Buffer.alloc(Math.min(Math.max(size - bytes, 0), content.length));
      if (there.length > 0) await file.read(there, 0, there.length, bytes);
      if (there.equals(content.subarray(0, there.length))) {
        await file.appendFile(content.subarray(there.length));
        return { bytes: Math.min(bytes, size) + content.length, parts: parts + 1 };
      }
      await file.appendFile(REPEAT_NOTE + text);
      return { bytes: size + REPEAT_NOTE.length + content.length, parts: parts + 1 };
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
  const put = (name: string, Body: string, part: number, IfNoneMatch?: string): Promise<unknown> => {
    const Key = `${prefix}${name}${part === 0 ? "" : `.${String(part).padStart(6, "0")}`}`;
    const ContentType = "text/plain; charset=utf-8";
    return client.send(new PutObjectCommand({ Bucket, Key, Body, ContentType, ServerSideEncryption, IfNoneMatch }));
  };
  return async (name, text, { bytes, parts }, hasGap) => {
    for (let part = parts; ; part++) {
      try {
        await put(name, (part > parts ? REPEAT_NOTE : "") + text, part, hasGap ? "*" : undefined);
      } catch (error) {
        const status = (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
        if (hasGap && status === 412) continue;
        // From a server that knows no conditional writes.
        if (hasGap && status === 501) await put(name, text, part);
        else throw error;
      }
      return { bytes: bytes + Buffer.byteLength(text), parts: part + 1 };
    }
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
