import { createHash } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { BUNDLE_LIMITS, type Bundle } from "./bundle.ts";
import { type Entry, packedTooLarge } from "./entry.ts";
import { type Layout, layOut } from "./layout.ts";
import { receive } from "./receive.ts";
import { END_OF_TAR, padding, tarHeader } from "./tar-writer.ts";
import { chooseTexts, decodeText } from "./texts.ts";

const BATCH_BYTES = 1 << 18;

interface Found {
  files: Map<string, { size: number; sha256: string }>;
  texts: Map<string, Buffer>;
}

/** `spare` holds a file while its copies are written. */
async function* tarOf(entries: AsyncIterable<Entry>, layout: Layout, spare: string, found: Found) {
  for (const { path, mtime } of layout.folders)
    yield tarHeader(path, { type: "folder", size: 0, isExecutable: true, mtime });
  const texts = await chooseTexts(layout);
  let index = -1;
  for await (const entry of entries) {
    const paths = layout.files.get(++index)?.paths ?? [];
    if (paths.length > 1) await pipeline(entry.content(), createWriteStream(spare, { mode: 0o600 }));
    const text = texts.has(index) ? Buffer.alloc(entry.size) : undefined;
    for (const path of paths) {
      const hash = createHash("sha256");
      let at = 0;
      yield tarHeader(path, entry);
      for await (const chunk of paths.length > 1 ? createReadStream(spare) : entry.content()) {
        hash.update(chunk);
        if (text) at += chunk.copy(text, at);
        yield chunk as Buffer;
      }
      yield padding(entry.size);
      found.files.set(path, { size: entry.size, sha256: hash.digest("hex") });
      if (text) found.texts.set(path, text);
    }
  }
  yield END_OF_TAR;
}

/** Each write to gzip is a trip to another thread. */
async function* inBatches(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let batch: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of chunks) {
    batch.push(chunk);
    bytes += chunk.length;
    if (bytes < BATCH_BYTES) continue;
    yield Buffer.concat(batch);
    [batch, bytes] = [[], 0];
  }
  yield Buffer.concat(batch);
}

/** Reads an upload into `scratch`, an empty folder. Throws a `PublishError` for one that is refused. */
export async function readBundle(upload: Readable, scratch: string, limits = BUNDLE_LIMITS): Promise<Bundle> {
  const [received, spare, file] = [join(scratch, "upload"), join(scratch, "linked"), join(scratch, "bundle.tar.gz")];
  try {
    const entries = await receive(upload, received, limits);
    const layout = await layOut(entries(), limits);
    const found: Found = { files: new Map(), texts: new Map() };
    const hash = createHash("sha256");
    let bytes = 0;
    await pipeline(
      inBatches(tarOf(entries(), layout, spare, found)),
      createGzip({ level: 3, chunkSize: BATCH_BYTES }),
      async function* (chunks: AsyncIterable<Buffer>) {
        for await (const chunk of chunks) {
          bytes += chunk.length;
          // The copies of links count too. The margin is for an upload that was packed harder.
          if (bytes > 1.5 * limits.packedBytes) throw packedTooLarge(limits);
          hash.update(chunk);
          yield chunk;
        }
      },
      createWriteStream(file, { flags: "wx", mode: 0o600 }),
    );
    const text = (path: string) => {
      const content = found.texts.get(path);
      return content && decodeText(content);
    };
    const { unpackedBytes, notes } = layout;
    return { file, sha256: hash.digest("hex"), bytes, unpackedBytes, notes, files: found.files, text };
  } finally {
    await Promise.all([received, spare].map((path) => rm(path, { force: true })));
  }
}
