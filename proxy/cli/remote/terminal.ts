// Titles, names and output are other people's text. In a terminal, an escape sequence in them would be a command.
import { BerthError } from "../../../shared/base/errors.ts";

const COLOURS = /\p{Cc}\[[\d;?]*[a-zA-Z]/gu;
const NOT_TEXT = /[^\P{Cc}\t]|[\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const MAX_CELL_LENGTH = 64;

const plain = (text: string): string => text.replace(/\r+$/, "").replace(COLOURS, "").replace(NOT_TEXT, " ");

let isRead = true;

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
  isRead = false;
});

/** A reader such as `head` leaves when it has had enough. */
export const hasReader = (): boolean => isRead;

export const say = (line: string): void => void process.stdout.write(`${plain(line)}\n`);

/** For what is no part of the result. */
export const remark = (line: string): void => void process.stderr.write(`${plain(line)}\n`);

export class Failure extends BerthError {
  constructor(
    message: string,
    /** Of the server's reply, or 0 when none came. */
    readonly status?: number,
  ) {
    super({ code: "command_failed", message: plain(message) });
  }
}

/** The last column is never cut. */
export function printTable(headings: string[], rows: Array<Array<string | number | null | undefined>>): void {
  const cut = (text: string, column: number): string =>
    text.length > MAX_CELL_LENGTH && column < headings.length - 1 ? `${text.slice(0, MAX_CELL_LENGTH - 1)}…` : text;
  const lines = [headings, ...rows].map((row) =>
    row.map((cell, column) => cut(plain(String(cell ?? "")).replaceAll("\t", " ") || "-", column)),
  );
  const widths = headings.map((_, column) =>
    lines.reduce((most, line) => Math.max(most, line[column]?.length ?? 0), 0),
  );
  for (const line of lines)
    say(
      line
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    );
}

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.max(Math.floor(Math.log2(bytes) / 10), 1), 3);
  return `${Math.max(Number((bytes / 1024 ** power).toFixed(1)), 0.1)} ${["KB", "MB", "GB"][power - 1]}`;
}
