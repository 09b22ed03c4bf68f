// Reads tar. The usual libraries hold an extended header of any size in memory, and take a cut archive for a whole one.
import { pipeline, type Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { errorCode } from "../../base/errors.ts";
import { giveWay } from "../../base/slices.ts";
import { asUtf8, badBundle, damaged, type Entry, inUnits, quote, tooLarge } from "./entry.ts";

export const BLOCK = 512;
/** macOS puts a file's extended attributes there. */
const MAX_EXTENDED_BYTES = { each: 1024 ** 2, all: 256 * 1024 ** 2 };
const MAX_EXTENDED_IN_A_ROW = 8;
/** Writers fill up their last record, which is 10 KB by default. */
const MAX_PADDING_BYTES = 16 * 1024 ** 2;

const TYPES: Record<string, Entry["type"]> = {
  "\0": "file",
  0: "file",
  7: "file",
  1: "hardlink",
  2: "symlink",
  5: "folder",
};

export const NOT_AN_ARCHIVE =
  "The upload is not a .tar.gz, .tar or .zip archive. Pack the app's folder as one of these.";

export const paddingOf = (size: number): number => (BLOCK - (size % BLOCK)) % BLOCK;

class Bytes {
  position = 0;
  private rest: Buffer = Buffer.alloc(0);

  constructor(private readonly source: AsyncIterator<Buffer>) {}

  /** Empty only at the end. */
  async upTo(count: number): Promise<Buffer> {
    while (this.rest.length === 0) {
      const { done, value } = await this.source.next();
      if (done) break;
      this.rest = value;
    }
    const part = this.rest.subarray(0, count);
    this.rest = this.rest.subarray(part.length);
    this.position += part.length;
    return part;
  }

  /** Fewer only at the end. */
  async take(count: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (const end = this.position + count; this.position < end; ) {
      const part = await this.upTo(end - this.position);
      if (part.length === 0) break;
      parts.push(part);
    }
    return Buffer.concat(parts);
  }

  async *until(end: number, name: string): AsyncIterable<Buffer> {
    while (this.position < end) {
      const part = await this.upTo(end - this.position);
      if (part.length === 0) throw damaged(`it ends within ${quote(name)}`);
      yield part;
    }
  }
}

/** Old Windows programs write names in their code page, of which Latin-1 is the best guess. */
function textOf(field: Buffer): string {
  const bytes = field.includes(0) ? field.subarray(0, field.indexOf(0)) : field;
  return asUtf8(bytes) ?? bytes.toString("latin1");
}

/** Octal, or GNU's base 256. NaN for anything else, and for a negative number. */
function numberOf(field: Buffer): number {
  if (field[0] === 0x80) return field.subarray(1).reduce((sum, byte) => sum * 256 + byte, 0);
  const digits = textOf(field).trim();
  return /^[0-7]*$/.test(digits) ? Number.parseInt(digits || "0", 8) : Number.NaN;
}

export function checksumOf(header: Buffer): number {
  let sum = 0;
  for (let at = 0; at < BLOCK; at++) sum += at >= 148 && at < 156 ? 32 : (header[at] as number);
  return sum;
}

export const isTarHeader = (block: Buffer): boolean =>
  block.length >= BLOCK && checksumOf(block) === numberOf(block.subarray(148, 156));

const isZeros = (bytes: Buffer): boolean => bytes.equals(Buffer.alloc(bytes.length));

function readPax(records: Buffer, into: Map<string, string>): void {
  for (let at = 0; at < records.length && records[at] !== 0; ) {
    const [head, length, key] = /^(\d+) ([^=]*)=?/.exec(records.toString("latin1", at, at + 40)) ?? [];
    const end = at + Number(length);
    if (!head || !key || end <= at + head.length || records[end - 1] !== 10)
      throw damaged("an extended header cannot be read");
    if (/^(path|linkpath|size|mtime)$/.test(key)) into.set(key, textOf(records.subarray(at + head.length, end - 1)));
    else if (key.startsWith("GNU.sparse.")) into.set("sparse", "");
    at = end;
  }
}

function nameOf(header: Buffer): string {
  const prefix = header.toString("latin1", 257, 263) === "ustar\0" ? textOf(header.subarray(345, 500)) : "";
  return (prefix && `${prefix}/`) + textOf(header.subarray(0, 100));
}

/** Reading to the very end is what makes gzip compare its checksum. */
async function readPadding(bytes: Bytes): Promise<void> {
  const start = bytes.position;
  for (let part = await bytes.upTo(1 << 16); part.length > 0; part = await bytes.upTo(1 << 16)) {
    if (!isZeros(part) || bytes.position - start > MAX_PADDING_BYTES) throw damaged("there is more after its end");
  }
}

async function* entriesOf(bytes: Bytes): AsyncIterable<Entry> {
  let extended = new Map<string, string>();
  let extendedBytes = 0;
  for (let inARow = 0; ; ) {
    await giveWay();
    const header = await bytes.take(BLOCK);
    if (header.length === BLOCK && isZeros(header)) return await readPadding(bytes);
    if (!isTarHeader(header)) {
      if (bytes.position <= BLOCK) throw badBundle(NOT_AN_ARCHIVE);
      throw damaged(header.length < BLOCK ? "it ends too early" : "a file's header cannot be read");
    }
    const flag = header.toString("latin1", 156, 157);
    const isExtended = "xXgLK".includes(flag);
    const name = extended.get("path") ?? nameOf(header);
    const stated = Number((isExtended ? undefined : extended.get("size")) ?? numberOf(header.subarray(124, 136)));
    if (!Number.isInteger(stated) || stated < 0) throw damaged(`the size of ${quote(name)} cannot be read`);

    if (isExtended) {
      const { each, all } = MAX_EXTENDED_BYTES;
      extendedBytes += BLOCK + stated;
      if (stated > each || extendedBytes > all || ++inARow > MAX_EXTENDED_IN_A_ROW)
        throw tooLarge(
          `The archive's extended headers pass the limit of ${inUnits(each)} each or ${inUnits(all)} in all. Make it with tar --no-xattrs.`,
        );
      const body = (await bytes.take(stated + paddingOf(stated))).subarray(0, stated);
      if (flag === "L" || flag === "K") extended.set(flag === "L" ? "path" : "linkpath", textOf(body));
      else if (flag !== "g") readPax(body, extended);
      continue;
    }

    if (flag === "S" || extended.has("sparse"))
      throw badBundle(`${quote(name)} is stored as a sparse file. Make the archive with tar --no-sparse, or as a zip.`);
    const type = TYPES[flag] === "file" && name.endsWith("/") && stated === 0 ? "folder" : (TYPES[flag] ?? "special");
    const size = type === "file" ? stated : 0;
    const end = bytes.position + size;
    yield {
      name,
      type,
      size,
      isExecutable: (numberOf(header.subarray(100, 108)) & 0o100) !== 0,
      mtime: Number(extended.get("mtime") ?? numberOf(header.subarray(136, 148))),
      target: extended.get("linkpath") ?? textOf(header.subarray(157, 257)),
      content: () => bytes.until(end, name),
    };
    for await (const _ of bytes.until(end + paddingOf(size), name));
    extended = new Map();
    inARow = 0;
  }
}

async function* inflated(source: Readable): AsyncIterable<Buffer> {
  try {
    yield* pipeline(source, createGunzip({ chunkSize: 1 << 18 }), () => {});
  } catch (error) {
    const code = errorCode(error);
    if (!code?.startsWith("Z_")) throw error;
    throw damaged(code === "Z_BUF_ERROR" ? "it ends too early" : "its compressed data cannot be read");
  }
}

/** Destroys `source` when it is done. */
export async function* tarEntries(source: Readable, isGzipped: boolean): AsyncIterable<Entry> {
  const chunks = (isGzipped ? inflated(source) : source)[Symbol.asyncIterator]();
  try {
    yield* entriesOf(new Bytes(chunks));
  } finally {
    await chunks.return?.();
    source.destroy();
  }
}
