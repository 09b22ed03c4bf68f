import { Duplex, pipeline, Readable, type Transform } from "node:stream";
import zlib from "node:zlib";

// Like a browser, accept a stream that ends without its trailer.
const LENIENT = { finishFlush: zlib.constants.Z_SYNC_FLUSH };

const DECOMPRESSORS = new Map<string, (() => Duplex) | undefined>([
  ["gzip", () => zlib.createGunzip(LENIENT)],
  ["x-gzip", () => zlib.createGunzip(LENIENT)],
  ["deflate", () => Duplex.from(inflate)],
  ["br", () => zlib.createBrotliDecompress({ finishFlush: zlib.constants.BROTLI_OPERATION_FLUSH })],
  // From Node 22.15.
  ["zstd", (zlib as { createZstdDecompress?: () => Transform }).createZstdDecompress],
]);

const MAX_CODINGS = 3;

/** The streams that undo a `Content-Encoding`, in order, or undefined if it cannot be undone. */
export function decompressorsFor(contentEncoding: string): Duplex[] | undefined {
  const codings = contentEncoding.toLowerCase().match(/[^\s,]+/g) ?? [];
  const makers = codings.filter((coding) => coding !== "identity").map((coding) => DECOMPRESSORS.get(coding));
  if (makers.length > MAX_CODINGS || !makers.every((make) => make !== undefined)) return undefined;
  return makers.reverse().map((make) => make());
}

/** Servers send `deflate` both with and without the zlib wrapper. The first byte tells which. */
async function* inflate(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const chunks = source[Symbol.asyncIterator]();
  const first = await chunks.next();
  if (first.done) return;
  const inflater = (first.value.readUInt8(0) & 0x0f) === 8 ? zlib.createInflate : zlib.createInflateRaw;
  const output = inflater(LENIENT);
  output.write(first.value);
  yield* pipeline(Readable.from({ [Symbol.asyncIterator]: () => chunks }), output, () => {});
}
