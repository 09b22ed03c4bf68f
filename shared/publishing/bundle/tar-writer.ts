// GNU's format, whose names are plain bytes. R and Python would recode those of PAX by the container's locale.
import type { Entry } from "./entry.ts";
import { BLOCK, checksumOf, paddingOf } from "./tar-reader.ts";

/** R reads the field into a 32-bit integer. */
const LAST_SECOND = 2 ** 31 - 1;

const NAME_FIELD = 100;

export const END_OF_TAR = Buffer.alloc(2 * BLOCK);

export const padding = (size: number): Buffer => END_OF_TAR.subarray(0, paddingOf(size));

export const usableTime = (mtime: number): number => Math.min(Math.max(Math.floor(mtime) || 0, 0), LAST_SECOND);

function block(name: Buffer, flag: string, mode: number, size: number, mtime: number): Buffer {
  const header = Buffer.alloc(BLOCK);
  const octal = (value: number, at: number, digits: number) =>
    header.write(value.toString(8).padStart(digits, "0"), at);
  name.copy(header);
  octal(mode, 100, 7);
  octal(0, 108, 7);
  octal(0, 116, 7);
  octal(size, 124, 11);
  octal(usableTime(mtime), 136, 11);
  header.write(flag, 156);
  header.write("ustar  ", 257);
  octal(checksumOf(header), 148, 6);
  header.write(" ", 155);
  return header;
}

/** R would take a leading tilde for a home folder. */
const nameOf = (path: string): Buffer => Buffer.from(path.replace(/^~/, "./~"));

/** R gives a folder's long name to the next file. Such a folder is therefore made only by the files in it. */
export const canListFolder = (path: string): boolean => nameOf(`${path}/`).length < NAME_FIELD;

export function tarHeader(path: string, entry: Pick<Entry, "type" | "size" | "isExecutable" | "mtime">): Buffer {
  const isFolder = entry.type === "folder";
  const name = nameOf(isFolder ? `${path}/` : path);
  const isLong = name.length >= NAME_FIELD;
  const mode = isFolder || entry.isExecutable ? 0o755 : 0o644;
  // A cut name could end in a slash or within a character.
  const header = block(isLong ? Buffer.from("long-name") : name, isFolder ? "5" : "0", mode, entry.size, entry.mtime);
  if (!isLong) return header;
  const size = name.length + 1;
  const announcement = block(Buffer.from("././@LongLink"), "L", 0o644, size, 0);
  return Buffer.concat([announcement, name, Buffer.alloc(1), padding(size), header]);
}
