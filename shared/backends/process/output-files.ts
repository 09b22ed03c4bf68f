// An app's output on disk: files of JSON lines, whose names sort in the order in which they were begun.
import { readdirSync } from "node:fs";
import { errorCode } from "../../base/errors.ts";
import type { Stream } from "../backend.ts";

/** What the supervisor read from the app at once. */
export interface OutputEntry {
  /** RFC 3339 in UTC with nine decimals. */
  time: string;
  stream: Stream;
  text: string;
  /** The bytes printed up to the end of this text, which show a reader exactly what is missing. */
  printed?: Record<Stream, number>;
}

export const FILE_BYTES = 4 * 2 ** 20;
/** These stay even when they are archived, for those who ask for the last lines. */
export const RECENT_FILES = 2;

export const outputFileName = (number: number): string => `output-${String(number).padStart(10, "0")}.jsonl`;

/** The oldest first. */
export function outputFiles(folder: string): string[] {
  try {
    return readdirSync(folder)
      .filter((name) => /^output-\d+\.jsonl$/.test(name))
      .sort();
  } catch (error) {
    if (errorCode(error) === "ENOENT") return [];
    throw error;
  }
}
