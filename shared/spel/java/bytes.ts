import { fail } from "../errors.ts";
import { convertToWhole } from "./convert.ts";
import { Text } from "./text.ts";
import { Collection, JavaObject, type Value } from "./values.ts";

interface Charset {
  encode(text: string): Uint8Array;
  decode(bytes: Buffer): string;
}

const UTF_16BE: Charset = {
  encode: (text) => Buffer.from(text, "utf16le").swap16(),
  decode: (bytes) => new TextDecoder("utf-16be").decode(bytes),
};

const CHARSETS: Record<string, Charset> = {
  "UTF-8": { encode: (text) => Buffer.from(text.replace(/\p{Cs}/gu, "?")), decode: (bytes) => bytes.toString() },
  "ISO-8859-1": {
    encode: (text) => Buffer.from(text.replace(/[\u0100-\u{10ffff}]/gu, "?"), "latin1"),
    decode: (bytes) => bytes.toString("latin1"),
  },
  "US-ASCII": {
    encode: (text) => Buffer.from(text.replace(/\P{ASCII}/gu, "?")),
    decode: (bytes) => bytes.toString("latin1").replace(/\P{ASCII}/gu, "\ufffd"),
  },
  "UTF-16": { encode: (text) => UTF_16BE.encode(text && `\ufeff${text}`), decode: UTF_16BE.decode },
  "UTF-16BE": UTF_16BE,
  "UTF-16LE": { encode: (text) => Buffer.from(text, "utf16le"), decode: (bytes) => bytes.toString("utf16le") },
};

export const CHARSET_NAMES = Object.keys(CHARSETS);

function findCharset(name: string): [string, Charset] {
  const plain = (each: string): string =>
    each
      .toUpperCase()
      .replace(/[-_]|^US/g, "")
      .replace("LATIN1", "ISO88591");
  const found = Object.entries(CHARSETS).find(([each]) => plain(each) === plain(name));
  return found ?? fail(`Unknown character set. Use one of ${CHARSET_NAMES.join(", ")}.`);
}

export function charset(name = "UTF-8"): Charset {
  return findCharset(name)[1];
}

/** It converts to its name, so one signature serves a charset and a charset's name alike. */
export function charsetObject(given: string): JavaObject {
  const [name] = findCharset(given);
  return new JavaObject("Charset", { "name()": () => name }, { text: () => new Text(name) });
}

export function byteArray(bytes: Uint8Array, fromUser: boolean): Collection {
  return new Collection([...new Int8Array(bytes)], "Array", fromUser);
}

export function toBuffer(items: readonly Value[]): Buffer {
  return Buffer.from(items.map((item) => Number(convertToWhole(item, 32))));
}
