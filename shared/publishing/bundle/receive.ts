// Takes an upload onto the disk, since a zip lists its files at its end, and a link may come after its target.
import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import type { Readable } from "node:stream";
import { PublishError } from "../errors.ts";
import { badBundle, type Entry, type Limits, packedTooLarge } from "./entry.ts";
import { BLOCK, isTarHeader, NOT_AN_ARCHIVE, tarEntries } from "./tar-reader.ts";

type Format = "gzip" | "tar" | "zip";

function formatOf(head: Buffer): Format {
  if (head.length === 0) throw badBundle("The upload is empty. Send the app's folder as a .tar.gz, .tar or .zip.");
  if (isTarHeader(head) || head.equals(Buffer.alloc(BLOCK))) return "tar";
  const magic = head.toString("hex", 0, 4);
  if (magic.startsWith("1f8b")) return "gzip";
  if (/^504b(0304|0506|0708|3030)/.test(magic)) return "zip";
  throw badBundle(NOT_AN_ARCHIVE);
}

async function* chunksOf(upload: Readable): AsyncIterable<Buffer> {
  try {
    for await (const chunk of upload.iterator({ destroyOnReturn: false }))
      yield Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk);
  } catch (error) {
    throw error instanceof PublishError ? error : badBundle("The upload broke off before its end. Send it again.");
  }
}

/** Most clients read the reply only once they have sent everything. One that never stops is left to time out. */
function discard(upload: Readable, maxBytes: number): void {
  let left = maxBytes;
  upload.on("error", () => {});
  upload.on("data", (chunk: Buffer) => {
    left -= chunk.length;
    if (left < 0) upload.pause();
  });
  upload.resume();
}

async function save(upload: Readable, file: string, limits: Limits): Promise<Format> {
  const handle = await open(file, "wx", 0o600);
  try {
    let head = Buffer.alloc(0);
    let bytes = 0;
    for await (const chunk of chunksOf(upload)) {
      if (bytes < BLOCK) {
        head = Buffer.concat([head, chunk.subarray(0, BLOCK - bytes)]);
        if (head.length === BLOCK) formatOf(head);
      }
      bytes += chunk.length;
      if (bytes > limits.packedBytes) throw packedTooLarge(limits);
      await handle.appendFile(chunk);
    }
    return formatOf(head);
  } catch (error) {
    discard(upload, 4 * limits.packedBytes + 64 * 1024 ** 2);
    throw error;
  } finally {
    await handle.close();
  }
}

/** Gives a function that lists the upload, as often as it is called. */
export async function receive(upload: Readable, file: string, limits: Limits): Promise<() => AsyncIterable<Entry>> {
  const format = await save(upload, file, limits);
  if (format !== "zip") return () => tarEntries(createReadStream(file, { highWaterMark: 1 << 18 }), format === "gzip");
  const { zipEntries } = await import("./zip-reader.ts");
  return () => zipEntries(file);
}
