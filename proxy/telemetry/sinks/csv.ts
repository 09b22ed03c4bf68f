import { randomUUID } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { mkdir, open, rename, stat } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { CsvError, parse } from "csv-parse";
import { errorCode } from "../../../shared/base/errors.ts";
import { OWN_COLUMNS } from "../../../shared/config/telemetry.ts";
import type { UsageEvent } from "../../../shared/reporting/statistics.ts";
import { csvCell } from "../../web/v1/framework/csv.ts";
import type { SinkFactory } from "./sink.ts";

const lineOf = (cells: string[]): string => `${cells.map(csvCell).join(",")}\n`;
const headerLine = (columns: string[]): string =>
  `${columns.map((name) => (/^\w+$/.test(name) ? name : csvCell(name))).join(",")}\n`;

function rowOf({ at, username, type, data, attributes }: UsageEvent, columns: string[]): string {
  const values = new Map(Object.entries({ ...attributes, event_time: String(at), username, type, data }));
  return lineOf(columns.map((column) => values.get(column) ?? ""));
}

async function* rowsIn(file: string): AsyncGenerator<string[]> {
  const parser = parse({ bom: true, relax_column_count: true, skip_empty_lines: true });
  // A failure reaches the reader through the parser.
  pipeline(createReadStream(file), parser).catch(() => {});
  yield* parser;
}

/** Empty when there is no file yet. */
async function headerOf(file: string): Promise<string[]> {
  try {
    for await (const row of rowsIn(file)) return row;
  } catch (error) {
    if (errorCode(error) !== "ENOENT") throw error;
  }
  return [];
}

async function addColumns(file: string, columns: string[]): Promise<void> {
  async function* widened(): AsyncGenerator<string> {
    let isHeader = true;
    for await (const row of rowsIn(file)) {
      yield isHeader ? headerLine(columns) : lineOf(columns.map((_, index) => row[index] ?? ""));
      isHeader = false;
    }
  }
  await pipeline(widened, createWriteStream(`${file}.new`, { mode: (await stat(file)).mode }));
  await rename(`${file}.new`, file);
}

/** The file's columns in its own order, after adding those that it lacks. Undefined when it is not a file of events. */
async function columnsOf(file: string, wanted: string[]): Promise<string[] | undefined> {
  try {
    const header = await headerOf(file);
    if (header.length === 0) return wanted;
    if (!header.includes("event_time")) return undefined;
    const columns = [...header, ...wanted.filter((name) => !header.includes(name))];
    if (columns.length > header.length) await addColumns(file, columns);
    return columns;
  } catch (error) {
    if (error instanceof CsvError) return undefined;
    throw error;
  }
}

async function append(file: string, header: string, rows: Buffer, again: boolean): Promise<void> {
  await mkdir(dirname(file), { recursive: true });
  const handle = await open(file, "a+", 0o640);
  try {
    const { size } = await handle.stat();
    const tail = Buffer.alloc(Math.min(size, rows.length));
    await handle.read(tail, 0, tail.length, size - tail.length);
    if (again && tail.equals(rows)) return;
    const lineBreak = tail.toString("latin1").endsWith("\n") ? "" : "\n";
    await handle.appendFile(Buffer.concat([Buffer.from(size === 0 ? header : lineBreak), rows]));
    await handle.datasync();
  } finally {
    await handle.close();
  }
}

export const csvSink: SinkFactory = ({ url, attributes }, { baseDir }) => {
  const wanted = [...OWN_COLUMNS, ...attributes.map(({ name }) => name)];
  const named = resolve(baseDir, url);
  let file = named;
  return async (events, { again }) => {
    const found = await columnsOf(file, wanted);
    if (!found) file = named.replace(/\.csv$/i, `-${randomUUID()}.csv`);
    const columns = found ?? wanted;
    const rows = Buffer.from(events.map((event) => rowOf(event, columns)).join(""));
    await append(file, headerLine(columns), rows, again);
  };
};
