import { type FileHandle, open, rm } from "node:fs/promises";
import { join } from "node:path";
import { errorCode } from "../../base/errors.ts";
import type { OutputPage, OutputPiece, OutputPosition, Stream } from "../backend.ts";
import { gap, STREAMS } from "../output/pieces.ts";
import { tailOf } from "../output/tail.ts";
import type { ContainerFolder } from "./folder.ts";
import { type OutputEntry, outputFiles, RECENT_FILES } from "./output-files.ts";

type Printed = Record<Stream, number>;

const PAGE_BYTES = 256 * 1024;
const NOTHING: Printed = { stdout: 0, stderr: 0 };

function openIfPresent(path: string): Promise<FileHandle | undefined> {
  return open(path).catch((error) => (errorCode(error) === "ENOENT" ? undefined : Promise.reject(error)));
}

function parseEntry(line: string): OutputEntry | [] {
  try {
    const entry = JSON.parse(line);
    return typeof entry.text === "string" && STREAMS.includes(entry.stream) ? entry : [];
  } catch {
    return [];
  }
}

/** Passes over damaged lines. What follows the last line break is still being written. */
async function* entriesOf(file: FileHandle, start: number): AsyncGenerator<{ entries: OutputEntry[]; byte: number }> {
  let [byte, rest] = [start, Buffer.alloc(0)];
  for (;;) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(PAGE_BYTES), 0, PAGE_BYTES, byte + rest.length);
    if (bytesRead === 0) return;
    const data = Buffer.concat([rest, buffer.subarray(0, bytesRead)]);
    const end = data.lastIndexOf("\n") + 1;
    [byte, rest] = [byte + end, data.subarray(end)];
    if (end > 0)
      yield {
        entries: data
          .toString("utf8", 0, end - 1)
          .split("\n")
          .flatMap(parseEntry),
        byte,
      };
  }
}

function gapsBetween(read: Printed, printed: Printed): OutputPiece[] {
  return STREAMS.filter((stream) => printed[stream] > read[stream]).map((stream) =>
    gap(stream, `${printed[stream] - read[stream]} bytes of output are missing here.`),
  );
}

/** Reads the files that there are at the call, so it ends even if the app never pauses. */
async function* pagesOf(folder: ContainerFolder, from: OutputPosition): AsyncGenerator<OutputPage> {
  // Before the files, which are complete once it has an exit.
  const total = folder.read()?.printed;
  let next = from;
  for (const name of outputFiles(folder.path).filter((name) => name >= (from.file ?? ""))) {
    const file = await openIfPresent(join(folder.path, name));
    if (!file) continue;
    try {
      for await (const { entries, byte } of entriesOf(file, name === from.file ? (from.byte ?? 0) : 0)) {
        const pieces: OutputPiece[] = [];
        for (const { time, stream, text, printed = NOTHING } of entries) {
          const before = { ...printed, [stream]: printed[stream] - Buffer.byteLength(text) };
          pieces.push(...gapsBetween(next.printed ?? (from.file ? before : NOTHING), before), { stream, text });
          next = { since: time, printed };
        }
        next = { ...next, file: name, byte };
        yield { pieces, next };
      }
    } finally {
      await file.close();
    }
  }
  const pieces = total ? gapsBetween(next.printed ?? NOTHING, total) : [];
  if (pieces.length > 0) yield { pieces, next: { ...next, printed: total } };
}

/** The supervisor of release 0.1.0 keeps two files, with an entry for each line, and counts nothing. */
async function* uncountedPagesOf(
  { path }: ContainerFolder,
  { since = "" }: OutputPosition,
): AsyncGenerator<OutputPage> {
  // In this order, a rotation in between gives one file twice instead of skipping one.
  const current = await openIfPresent(join(path, "output.jsonl"));
  const older = await openIfPresent(join(path, "output.older.jsonl"));
  let [last, mayFollowGap] = [since, older !== undefined];
  try {
    for (const file of [older, current]) {
      for await (const { entries } of file ? entriesOf(file, 0) : []) {
        const pieces: OutputPiece[] = [];
        for (const { time, stream, text } of entries) {
          if (mayFollowGap && time > last) pieces.push(gap(stream, "Output may be missing here."));
          mayFollowGap = false;
          if (time <= last) continue;
          pieces.push({ stream, text: `${text}\n` });
          last = time;
        }
        if (pieces.length > 0) yield { pieces, next: { since: last } };
      }
    }
  } finally {
    await Promise.all([older?.close(), current?.close()]);
  }
}

export async function* readOutput(folder: ContainerFolder, from: OutputPosition): AsyncGenerator<OutputPage> {
  if (!from.printed) yield* uncountedPagesOf(folder, from);
  yield* pagesOf(folder, from);
}

export function lastLines(folder: ContainerFolder, count: number): Promise<string[]> {
  const files = outputFiles(folder.path);
  async function* pieces(): AsyncGenerator<OutputPiece[]> {
    const file = files.length > RECENT_FILES ? files.at(-RECENT_FILES) : undefined;
    for await (const page of readOutput(folder, { file })) yield page.pieces;
  }
  return tailOf(pieces(), count);
}

/** Removes the files that lie wholly before the position, but for the recent ones. */
export async function releaseOutput({ path }: ContainerFolder, { file = "" }: OutputPosition): Promise<void> {
  for (const name of outputFiles(path).slice(0, -RECENT_FILES)) {
    if (name < file) await rm(join(path, name), { force: true });
  }
}
