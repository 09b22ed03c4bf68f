// From what `berth deploy` is given to an archive that is within the server's limits.
import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { open, rm, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { describeError, errorCode } from "../../../shared/base/errors.ts";
import { END_OF_TAR, padding, tarHeader } from "../../../shared/publishing/bundle/tar-writer.ts";
import { ARCHIVE, PAGE } from "../../browser/published/file-names.ts";
import type { Policy } from "../../web/v1/published/policy.ts";
import { type Chosen, chooseFiles } from "./choose-files.ts";
import type { Upload } from "./server.ts";
import { Failure, formatBytes, say } from "./terminal.ts";

type Limits = Policy["bundle_limits"];

const SECRETS = /(^|\/)(\.env(\.(?!example$|sample$|template$)[^/]+)?|\.Renviron|\.streamlit\/secrets\.toml)$/;
/** Too common to be worth a word. */
const UNREMARKABLE = /(^|\/)(\.berthignore|\.rscignore|\.DS_Store|__pycache__\/)$/;
const MAX_NAMED = 8;

const some = (paths: string[]): string =>
  paths.slice(0, MAX_NAMED).join(", ") + (paths.length > MAX_NAMED ? ` and ${paths.length - MAX_NAMED} more` : "");

function tooLarge(what: string, limit: number, files: Chosen[]): Failure {
  const largest = files.toSorted((one, other) => other.stats.size - one.stats.size).slice(0, 3);
  const named = largest.map(({ path, stats }) => `${path} (${formatBytes(stats.size)})`).join(", ");
  const remedy = `Leave files out in .berthignore. The largest: ${named}.`;
  return new Failure(`${what}, the files take more than the limit of ${formatBytes(limit)}. ${remedy}`);
}

async function* tarOf(entries: Chosen[]): AsyncIterable<Buffer> {
  for (const { path, file, stats } of entries) {
    const size = stats.isFile() ? stats.size : 0;
    const type = stats.isFile() ? "file" : "folder";
    yield tarHeader(path, { type, size, isExecutable: (stats.mode & 0o100) !== 0, mtime: stats.mtimeMs / 1000 });
    let read = 0;
    for await (const chunk of size > 0 ? createReadStream(file, { end: size - 1 }) : []) {
      read += chunk.length;
      yield chunk;
    }
    if (read < size) throw new Failure(`${path} changed while it was read. Try again.`);
    if (padding(size).length > 0) yield padding(size);
  }
  yield END_OF_TAR;
}

async function packEntries(entries: Chosen[], limits: Limits): Promise<Upload> {
  const files = entries.filter(({ stats }) => stats.isFile());
  if (files.reduce((sum, { stats }) => sum + stats.size, 0) > limits.unpacked_bytes)
    throw tooLarge("Unpacked", limits.unpacked_bytes, files);
  // It can hold secrets. Without a name it goes with this process, however that ends.
  const name = join(tmpdir(), `berth-${randomUUID()}.tar.gz`);
  const archive = await open(name, "wx+", 0o600);
  await rm(name);
  let bytes = 0;
  await pipeline(tarOf(entries), createGzip({ chunkSize: 1 << 18 }), async (chunks: AsyncIterable<Buffer>) => {
    for await (const chunk of chunks) {
      bytes += chunk.length;
      if (bytes > limits.packed_bytes) throw tooLarge("Packed", limits.packed_bytes, files);
      await archive.appendFile(chunk);
    }
  }).catch((error) => archive.close().then(() => Promise.reject(error)));
  say(`Packed ${files.length} ${files.length === 1 ? "file" : "files"} into ${formatBytes(bytes)}.`);
  return { content: archive.createReadStream({ start: 0 }), bytes };
}

async function packFolder(folder: string, limits: Limits): Promise<Upload> {
  const { entries, leftOut, notes } = await chooseFiles(folder, limits.files);
  const files = entries.filter(({ stats }) => stats.isFile()).map(({ path }) => path);
  const [named, secrets] = [
    leftOut.filter((path) => !UNREMARKABLE.test(path)),
    files.filter((path) => SECRETS.test(path)),
  ];
  if (named.length > 0) say(`Left out ${some(named)}.`);
  for (const note of notes) say(note);
  if (files.length === 0) throw new Failure(`${folder} has no file to publish.`);
  if (secrets.length > 0) {
    const remedy = "To keep a secret out of it, list the file in .berthignore and use --env.";
    say(`Sending ${some(secrets)}. The app's maintainers and admins can download what is sent. ${remedy}`);
  }
  return packEntries(entries, limits);
}

async function packSource(source: string, limits: Limits): Promise<Upload> {
  const stats = await stat(source);
  if (stats.isDirectory()) return packFolder(source, limits);
  if (stats.isFile() && PAGE.test(source)) return packEntries([{ path: "index.html", file: source, stats }], limits);
  if (!stats.isFile() || !ARCHIVE.test(source))
    throw new Failure(`${source} is not a folder, a .zip, a .tar.gz or an HTML file. Give the app's folder.`);
  if (stats.size > limits.packed_bytes)
    throw new Failure(`${source} is larger than the limit of ${formatBytes(limits.packed_bytes)}.`);
  return { content: (await open(source)).createReadStream(), bytes: stats.size };
}

/** It says what it leaves out. An archive is sent as it is. */
export function pack(source: string, limits: Limits): Promise<Upload> {
  return packSource(source, limits).catch((error) => {
    if (!("syscall" in error)) throw error;
    if (errorCode(error) === "ENOENT" && error.path === source)
      throw new Failure(`There is no folder or file ${source}.`);
    throw new Failure(`Cannot pack ${source}: ${describeError(error)}.`);
  });
}
