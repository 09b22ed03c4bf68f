import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { createLogger } from "../../shared/base/log/logger.ts";

/** A new folder holding `files` (path to content), removed when the test ends. */
export function scratchDir(files = {}, cleanUp = onTestFinished) {
  const folder = mkdtempSync(join(tmpdir(), "berth-"));
  cleanUp(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** A logger that keeps what it is told. */
export function recordingLog(settings = {}) {
  const lines = [];
  return { log: createLogger({ ...settings, write: (line) => lines.push(line) }), lines, text: () => lines.join("") };
}
