import { createHash } from "node:crypto";
import { closeSync, openSync, readdirSync, readFileSync, statSync, writeSync } from "node:fs";
import { join } from "node:path";

/** A digest of each file below a folder. SQLite's index of its log is left out, since any reader rebuilds it. */
export function digestsOf(folder) {
  const names = readdirSync(folder, { recursive: true }).filter(
    (name) => statSync(join(folder, name)).isFile() && !name.endsWith("-shm"),
  );
  return Object.fromEntries(
    names.map((name) => [
      name,
      createHash("sha256")
        .update(readFileSync(join(folder, name)))
        .digest("hex"),
    ]),
  );
}

/** Changes eight bytes in place: at an offset, one from the end if negative, or where a text last stands. */
export function flipBytes(file, where) {
  const bytes = readFileSync(file);
  const at = typeof where === "string" ? bytes.lastIndexOf(where) : (where + bytes.length) % bytes.length;
  if (at < 0) throw new Error(`${file} does not hold "${where}".`);
  const handle = openSync(file, "r+");
  writeSync(
    handle,
    bytes.subarray(at, at + 8).map((byte) => byte ^ 0x15),
    0,
    8,
    at,
  );
  closeSync(handle);
}
