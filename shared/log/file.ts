import { appendFileSync, existsSync, mkdirSync, renameSync, statSync } from "node:fs";
import { dirname } from "node:path";

const MAX_BYTES = 10 * 1024 * 1024;
const OLD_FILES = 7;

/** Synchronous, so that a crash loses no line, and by name, so that the file may be moved away at any time. */
export function appendToLog(file: string, line: string): void {
  const size = statSync(file, { throwIfNoEntry: false })?.size;
  if (size === undefined) mkdirSync(dirname(file), { recursive: true });
  else if (size >= MAX_BYTES) rotate(file);
  appendFileSync(file, line, { mode: 0o640 });
}

function rotate(file: string): void {
  for (let age = OLD_FILES; age > 0; age--) {
    const younger = age === 1 ? file : `${file}.${age - 1}`;
    if (existsSync(younger)) renameSync(younger, `${file}.${age}`);
  }
}
