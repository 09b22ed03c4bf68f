// What an archive of any format lists, and the rules for its names and amounts.
import { PublishError } from "../errors.ts";
import type { BUNDLE_LIMITS } from "./bundle.ts";

export type Limits = typeof BUNDLE_LIMITS;

export interface Entry {
  /** As the archive has it, unchecked. */
  name: string;
  type: "file" | "folder" | "symlink" | "hardlink" | "special";
  size: number;
  isExecutable: boolean;
  /** In seconds. */
  mtime: number;
  target: string;
  /** Exactly `size` bytes. To be read before the next entry is asked for, or not at all. */
  content(): AsyncIterable<Buffer>;
}

export const NAME_LIMITS = { partBytes: 255, pathBytes: 800, depth: 40 };

const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

export function quote(name: string): string {
  const short = name.length > 160 ? `${name.slice(0, 80)}…${name.slice(-70)}` : name;
  return `"${short.replace(UNPRINTABLE, "?").replace(/\p{Cs}/gu, "?")}"`;
}

export const badBundle = (message: string): PublishError => new PublishError("bad_bundle", message);
export const tooLarge = (message: string): PublishError => new PublishError("too_large", message);
export const damaged = (cause: string): PublishError =>
  badBundle(`The archive is damaged or incomplete: ${cause}. Make it again, and upload it again.`);

export function inUnits(bytes: number): string {
  const power = [3, 2, 1].find((each) => bytes >= 1024 ** each) ?? 0;
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["bytes", "KB", "MB", "GB"][power]}`;
}

export const isAbsolute = (path: string): boolean => /^([\\/]|[A-Za-z]:[\\/])/.test(path);

export const split = (path: string): string[] => path.split("/").filter((part) => part !== "" && part !== ".");

export function checkLength(path: string, depth: number): void {
  if (Buffer.byteLength(path) > NAME_LIMITS.pathBytes)
    throw tooLarge(`The path ${quote(path)} is longer than the limit of ${NAME_LIMITS.pathBytes} bytes. Shorten it.`);
  if (depth > NAME_LIMITS.depth)
    throw tooLarge(`${quote(path)} is deeper than the limit of ${NAME_LIMITS.depth} folders. Move it up.`);
}

/** The parts of a name that stays within its folder on every system. None for the root. */
export function partsOf(name: string): string[] {
  const parts = split(name);
  if (isAbsolute(name) || parts.includes(".."))
    throw badBundle(`${quote(name)} leads outside the bundle. Make the archive from inside the app's folder.`);
  if (/[\p{Cc}\\]/u.test(name))
    throw badBundle(`The name ${quote(name)} has a control character or a backslash. Rename the file.`);
  checkLength(parts.join("/"), parts.length);
  if (parts.some((part) => Buffer.byteLength(part) > NAME_LIMITS.partBytes))
    throw tooLarge(`The name ${quote(name)} is longer than the limit of ${NAME_LIMITS.partBytes} bytes. Shorten it.`);
  return parts;
}

const LEAVE_OUT = "Leave out what the app does not need, such as installed packages and raw data.";

export class Tally {
  files = 0;
  folders = 0;
  bytes = 0;

  constructor(private readonly limits: Limits) {}

  addFile(name: string, size: number): void {
    const { files, unpackedBytes } = this.limits;
    this.bytes += size;
    if (++this.files > files) throw this.tooMany("files");
    if (this.bytes > unpackedBytes)
      throw tooLarge(
        `With ${quote(name)}, the bundle unpacks to more than the limit of ${inUnits(unpackedBytes)}. ${LEAVE_OUT}`,
      );
  }

  addFolder(): void {
    if (++this.folders > this.limits.files) throw this.tooMany("folders");
  }

  private tooMany(what: string): PublishError {
    const limit = this.limits.files.toLocaleString("en-US");
    return tooLarge(`The bundle has more than the limit of ${limit} ${what}. ${LEAVE_OUT}`);
  }
}

export const packedTooLarge = ({ packedBytes }: Limits): PublishError =>
  tooLarge(`The bundle is larger than the limit of ${inUnits(packedBytes)}. ${LEAVE_OUT}`);

/** Undefined for bytes that are not UTF-8. */
export function asUtf8(bytes: Buffer): string | undefined {
  const text = bytes.toString();
  return text.includes("\ufffd") && !Buffer.from(text).equals(bytes) ? undefined : text;
}
