// Compresses each distinct content once. Results are found by digest, so only one who has the content can get them.
import { createHash, subtle } from "node:crypto";
import { promisify } from "node:util";
import zlib from "node:zlib";
import { LRUCache } from "lru-cache";
import { WorkQueue } from "../../../../shared/base/work-queue.ts";
import type { Encoding } from "./accept-encoding.ts";

/** Less than this fits one packet either way. */
export const MIN_COMPRESSED_BYTES = 1024;

const CACHE_BYTES = 32 * 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 512;
/** Up to here, a digest takes less time than handing it to another thread. */
const MAX_INLINE_DIGEST_BYTES = 32 * 1024;
/** Half of Node's thread pool, which password hashes, DNS and files need too. */
const THREADS = 2;

const NO_SMALLER = Buffer.alloc(0);

const results = new LRUCache<string, Buffer<ArrayBuffer>>({
  maxSize: CACHE_BYTES,
  sizeCalculation: ({ length }) => length + ENTRY_OVERHEAD_BYTES,
});
const underWay = new Map<string, Promise<Buffer<ArrayBuffer>>>();
const queue = new WorkQueue(THREADS);

export async function digestOf(bytes: Buffer): Promise<string> {
  if (bytes.length <= MAX_INLINE_DIGEST_BYTES) return createHash("sha256").update(bytes).digest("base64url");
  return Buffer.from(await subtle.digest("SHA-256", bytes)).toString("base64url");
}

/** `digest` is that of `bytes`. Undefined if compression gains nothing. */
export async function compressed(
  bytes: Buffer,
  digest: string,
  encoding: Encoding,
): Promise<Buffer<ArrayBuffer> | undefined> {
  if (bytes.length < MIN_COMPRESSED_BYTES) return undefined;
  const key = `${encoding} ${digest}`;
  const result = results.get(key) ?? (await (underWay.get(key) ?? begin(key, bytes, encoding)));
  return result === NO_SMALLER ? undefined : result;
}

function begin(key: string, bytes: Buffer, encoding: Encoding): Promise<Buffer<ArrayBuffer>> {
  const work = queue
    .run("", () => compress(bytes, encoding))
    .then((output) => {
      // A copy, since zlib's output is a view of a larger buffer, which the cache would keep without counting it.
      const result = output.length < bytes.length ? Buffer.from(new Uint8Array(output).buffer) : NO_SMALLER;
      results.set(key, result);
      return result;
    })
    .finally(() => underWay.delete(key));
  underWay.set(key, work);
  return work;
}

/** At these levels both take about 30 ms for a megabyte of script. Higher ones keep the first user waiting. */
function compress(bytes: Buffer, encoding: Encoding): Promise<Buffer> {
  // Each chunk of output is a trip to the main thread.
  const chunkSize = Math.min(bytes.length, 256 * 1024);
  if (encoding === "gzip") return promisify(zlib.gzip)(bytes, { level: 6, chunkSize });
  const { BROTLI_PARAM_QUALITY, BROTLI_PARAM_SIZE_HINT } = zlib.constants;
  const params = { [BROTLI_PARAM_QUALITY]: 5, [BROTLI_PARAM_SIZE_HINT]: bytes.length };
  return promisify(zlib.brotliCompress)(bytes, { params, chunkSize });
}
