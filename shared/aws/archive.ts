import { createHash } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";

/** Files as gzipped JSON, a format that the loader can open with nothing but Node. */
export interface Archive {
  bytes: Buffer;
  /** SHA-256 of the JSON, so that it depends on neither file times nor the version of zlib. */
  digest: string;
}

const sha256 = (data: string | Buffer): string => createHash("sha256").update(data).digest("hex");

/** `files` maps relative paths, with forward slashes, to contents. */
export function pack(files: ReadonlyMap<string, Buffer>): Archive {
  const sorted = [...files].sort(([a], [b]) => (a < b ? -1 : 1));
  const json = JSON.stringify(sorted.map(([path, content]) => [path, content.toString("base64")]));
  return { bytes: gzipSync(json), digest: sha256(json) };
}

/** Writes nothing unless the digest matches. */
export function unpack({ bytes, digest }: Archive, folder: string): void {
  const json = gunzipSync(bytes);
  if (sha256(json) !== digest) throw new Error(`The archive does not have the SHA-256 ${digest}.`);
  for (const [path, content] of JSON.parse(json.toString()) as Array<[string, string]>) {
    const file = join(folder, path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content, "base64");
  }
}
