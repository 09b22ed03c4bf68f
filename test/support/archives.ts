// Archives that are written byte by byte, so that they can hold what no tool would write.
import { crc32, deflateRawSync, gzipSync } from "node:zlib";

const MTIME = 1_700_000_000;
const TAR_FLAGS = { file: "0", hardlink: "1", symlink: "2", device: "3", folder: "5" };
const UNIX_TYPES = { file: 0o100000, symlink: 0o120000, device: 0o020000, folder: 0o040000 };

/** `size` is what the header claims. */
export function tarRecord(name, flag, body = Buffer.alloc(0), { size = body.length, ...fields } = {}) {
  const { mode = 0o644, mtime = MTIME, target = "" } = fields;
  const header = Buffer.alloc(512);
  Buffer.from(name).copy(header, 0, 0, 100);
  header.write(mode.toString(8), 100);
  header.write(size.toString(8), 124);
  header.write(mtime.toString(8), 136);
  header.write(`        ${flag}`, 148);
  Buffer.from(target).copy(header, 157, 0, 100);
  header.write("ustar\x0000", 257);
  header.write(`${header.reduce((sum, byte) => sum + byte).toString(8)}\0`, 148);
  return Buffer.concat([header, body, Buffer.alloc((512 - (body.length % 512)) % 512)]);
}

function paxLine(key, value) {
  const rest = Buffer.byteLength(` ${key}=${value}\n`);
  return `${rest + String(rest + String(rest).length).length} ${key}=${value}\n`;
}

function tarOf(entries, style) {
  const records = entries.flatMap(({ name, type = "file", content = "", ...fields }) => {
    const long = [
      ["path", "L", name],
      ["linkpath", "K", fields.target ?? ""],
    ].filter(([, , text]) => Buffer.byteLength(text) > 99);
    const extended = long.map(([key, flag, text]) =>
      style === "pax"
        ? tarRecord("pax", "x", Buffer.from(paxLine(key, text)))
        : tarRecord("gnu", flag, Buffer.from(`${text}\0`)),
    );
    return [...extended, tarRecord(name, TAR_FLAGS[type], Buffer.from(content), fields)];
  });
  return Buffer.concat([...records, Buffer.alloc(1024)]);
}

const fieldsOf = (...pairs) =>
  Buffer.concat(
    pairs.map(([size, value]) => {
      const bytes = Buffer.alloc(size);
      if (value) bytes.writeUIntLE(value, 0, size);
      return bytes;
    }),
  );

/** An entry may also have a `size` to claim, `flags` and a `method`. It has no hard links. */
function zipOf(entries) {
  const [locals, directory] = [[], []];
  let offset = 0;
  for (const { type = "file", mode = 0o644, mtime = MTIME, flags = 0, method = 8, ...entry } of entries) {
    const name = Buffer.from(type === "folder" ? `${entry.name}/` : entry.name);
    const content = Buffer.from(entry.target ?? entry.content ?? "");
    const packed = deflateRawSync(content);
    const time = fieldsOf([2, 0x5455], [2, 5], [1, 1], [4, mtime]);
    const sizes = [
      [4, packed.length],
      [4, entry.size ?? content.length],
      [2, name.length],
      [2, time.length],
    ];
    const common = fieldsOf([2, 20], [2, flags], [2, method], [4], [4, crc32(content)], ...sizes);
    const attributes = fieldsOf([8], [2, (UNIX_TYPES[type] ?? UNIX_TYPES.symlink) | mode], [4, offset]);
    locals.push(Buffer.concat([fieldsOf([4, 0x04034b50]), common, name, time, packed]));
    directory.push(Buffer.concat([fieldsOf([4, 0x02014b50], [2, 0x31e]), common, attributes, name, time]));
    offset += locals.at(-1).length;
  }
  const [count, size] = [directory.length, Buffer.concat(directory).length];
  const end = fieldsOf([4, 0x06054b50], [4], [2, count], [2, count], [4, size], [4, offset], [2]);
  return Buffer.concat([...locals, ...directory, end]);
}

/** Each takes entries as `{ name, type, content, target, mode, mtime }`, of which only the name is needed. */
export const archivers = {
  "tar.gz": (entries) => gzipSync(tarOf(entries, "pax")),
  tar: (entries) => tarOf(entries, "gnu"),
  zip: zipOf,
};
