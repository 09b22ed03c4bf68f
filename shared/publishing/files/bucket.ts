import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import type { Readable } from "node:stream";
import {
  DeleteObjectCommand,
  GetObjectCommand,
  NoSuchKey,
  PutObjectCommand,
  paginateListObjectsV2,
  S3Client,
  S3ServiceException,
} from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { BerthError } from "../../base/errors.ts";
import { MINUTE, pause, SECOND } from "../../base/time.ts";
import { PublishError } from "../errors.ts";
import type { FileStore } from "./file-store.ts";

/** What one PUT takes. */
const MAX_BYTES = 5 * 1024 ** 3;
const PUT_ATTEMPTS = 4;
/** A download that has begun goes on beyond it. */
const URL_SECONDS = 300;

function clientIn(region: string): S3Client {
  const { AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL } = process.env;
  return new S3Client({
    region,
    maxAttempts: 5,
    // A server other than AWS's seldom has a host name for each bucket, or knows the newer checksums.
    forcePathStyle: Boolean(AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL),
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    // Without one, the SDK prints to the console when a stream's request fails.
    logger: { debug() {}, info() {}, warn() {}, error() {} },
    requestHandler: { connectionTimeout: 3 * SECOND, socketTimeout: 2 * MINUTE },
  });
}

/** Whether S3 has answered, and would answer the same again. */
const isFinal = (error: unknown): boolean =>
  error instanceof S3ServiceException &&
  Number(error.$metadata.httpStatusCode) < 500 &&
  error.name !== "RequestTimeout";

/** `prefix` ends in a slash. */
export function bucketStore(Bucket: string, prefix: string, region: string): FileStore {
  const client = clientIn(region);
  const objectAt = (key: string) => ({ Bucket, Key: prefix + key });

  function explain(error: unknown): never {
    throw new BerthError({
      code: "file_store_failed",
      message: `The bucket of published files cannot be used: ${error instanceof Error ? error.name : error}.`,
      remedy:
        "Try again. If it stays so, an admin should check proxy.publishing.bucket, its region and Berth's rights.",
      cause: error,
    });
  }

  return {
    async put(key, file) {
      const { size } = await stat(file);
      if (size > MAX_BYTES)
        throw new PublishError("too_large", "The archive is larger than the bucket's limit of 5 GB. Leave some out.");
      // The SDK repeats no request whose body is a stream.
      for (let attempt = 1; ; attempt++) {
        const Body = createReadStream(file, { highWaterMark: 1 << 20 });
        try {
          return void (await client.send(new PutObjectCommand({ ...objectAt(key), Body, ContentLength: size })));
        } catch (error) {
          if (attempt === PUT_ATTEMPTS || isFinal(error)) explain(error);
        } finally {
          Body.destroy();
        }
        await pause(100 * 2 ** attempt);
      }
    },
    get: (key) =>
      client.send(new GetObjectCommand(objectAt(key))).then(
        ({ Body }) => Body as Readable,
        (error) => (error instanceof NoSuchKey ? undefined : explain(error)),
      ),
    urlOf: (key) => getSignedUrl(client, new GetObjectCommand(objectAt(key)), { expiresIn: URL_SECONDS }),
    async *list(folder) {
      try {
        for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket, Prefix: prefix + folder })) {
          for (const { Key = "", LastModified } of Contents)
            yield { key: Key.slice(prefix.length), modifiedAt: Number(LastModified) };
        }
      } catch (error) {
        explain(error);
      }
    },
    delete: async (key) => void (await client.send(new DeleteObjectCommand(objectAt(key))).catch(explain)),
  };
}
