import { open } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { crc32, inflateRawSync } from "node:zlib";
import yauzl from "yauzl";
import { errorCode } from "../../base/errors.ts";
import { giveWay } from "../../base/slices.ts";
import { PublishError } from "../errors.ts";
import { asUtf8, badBundle, damaged, type Entry, quote } from "./entry.ts";
import { ZipOnDisk } from "./zip-file.ts";

const UTF8_FLAG = 0x800;
/** Up to here, making streams takes longer than inflating. */
const SMALL_BYTES = 1 << 17;
const MAX_LINK_BYTES = 4096;
const UNIX_TYPES: Record<number, Entry["type"]> = { 0: "file", 8: "file", 4: "folder", 10: "symlink" };
const UNIX_SYSTEMS = [3, 19];

/** A failure of this machine's disk is not the archive's. */
const asRefusal = (error: unknown, cause: string): unknown =>
  error instanceof PublishError || (error instanceof Error && "syscall" in error) ? error : damaged(cause);

/** macOS and Linux write UTF-8 without saying so. Backslashes become slashes. */
function nameOf({ generalPurposeBitFlag, fileNameRaw, extraFields }: yauzl.Entry): string {
  const flags = asUtf8(fileNameRaw) === undefined ? generalPurposeBitFlag : UTF8_FLAG;
  return yauzl.getFileNameLowLevel(flags, fileNameRaw, extraFields, false);
}

interface Zip {
  list: yauzl.ZipFile;
  disk: ZipOnDisk;
}

async function chunksOf({ list, disk }: Zip, entry: yauzl.Entry): Promise<AsyncIterable<Buffer> | Buffer[]> {
  if (Math.max(entry.compressedSize, entry.uncompressedSize) > SMALL_BYTES) return list.openReadStreamPromise(entry);
  const { fileDataStart } = await list.readLocalFileHeaderPromise(entry, { minimal: true });
  const packed = await disk.bytesAt(fileDataStart, entry.compressedSize);
  const isStored = entry.compressionMethod === 0 || packed.length === 0;
  return [isStored ? packed : inflateRawSync(packed, { maxOutputLength: entry.uncompressedSize + 1 })];
}

async function* contentOf(zip: Zip, entry: yauzl.Entry, name: string): AsyncIterable<Buffer> {
  let [size, sum] = [0, 0];
  try {
    for await (const chunk of await chunksOf(zip, entry)) {
      size += chunk.length;
      if (size > entry.uncompressedSize) break;
      sum = crc32(chunk, sum);
      yield chunk;
    }
  } catch (error) {
    // Otherwise it is larger than stated, which is said below.
    if (errorCode(error) !== "ERR_BUFFER_TOO_LARGE") throw asRefusal(error, `${quote(name)} cannot be unpacked`);
    size = Number.POSITIVE_INFINITY;
  }
  if (size !== entry.uncompressedSize) throw damaged(`${quote(name)} does not have the size that is stated for it`);
  if (sum !== entry.crc32) throw damaged(`${quote(name)} does not match its checksum`);
}

async function describe(zip: Zip, entry: yauzl.Entry): Promise<Entry> {
  const name = nameOf(entry);
  if (entry.isEncrypted()) throw badBundle(`${quote(name)} is encrypted. Make the zip without a password.`);
  if (entry.compressionMethod !== 0 && entry.compressionMethod !== 8)
    throw badBundle(`${quote(name)} is compressed by a method other than Deflate. Choose Deflate, or make a .tar.gz.`);
  const mode = UNIX_SYSTEMS.includes(entry.versionMadeBy >> 8) ? entry.externalFileAttributes >>> 16 : 0;
  const isFolder = name.endsWith("/") || (entry.uncompressedSize === 0 && (entry.externalFileAttributes & 0x10) !== 0);
  // Python's writestr and a file piped to zip state other types for plain files.
  const type = isFolder ? "folder" : (UNIX_TYPES[mode >> 12] ?? (entry.uncompressedSize > 0 ? "file" : "special"));
  const content = () => contentOf(zip, entry, name);
  if (type === "symlink" && entry.uncompressedSize > MAX_LINK_BYTES) throw damaged(`${quote(name)} is no proper link`);
  return {
    name,
    type,
    size: type === "file" ? entry.uncompressedSize : 0,
    isExecutable: (mode & 0o100) !== 0,
    mtime: entry.getLastModDate({ timezone: "UTC" }).getTime() / 1000,
    target: type === "symlink" ? (await buffer(content())).toString() : "",
    content,
  };
}

export async function* zipEntries(file: string): AsyncIterable<Entry> {
  const handle = await open(file);
  try {
    const { size } = await handle.stat();
    const disk = new ZipOnDisk(file, handle, size);
    const options = { autoClose: false, decodeStrings: false, validateEntrySizes: false };
    const list = await yauzl.fromRandomAccessReaderPromise(disk, size, options);
    list.on("error", () => {});
    let packedBytes = 0;
    for await (const entry of list.eachEntry()) {
      await giveWay();
      // Otherwise a small archive could have the same bytes inflated 50,000 times.
      packedBytes += entry.compressedSize;
      if (packedBytes > size) throw damaged("its files overlap");
      yield await describe({ list, disk }, entry);
    }
  } catch (error) {
    throw asRefusal(error, "its list of files cannot be read");
  } finally {
    await handle.close();
  }
}
