import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { createLogger } from "../../shared/base/log/logger.ts";

/** Removes a folder that processes may still write to. */
export function removeFolder(folder) {
  if (!existsSync(folder)) return;
  // Moved first, since a supervisor puts back what is deleted under its path.
  const aside = `${folder}.removed`;
  renameSync(folder, aside);
  // rmSync's own retries do not look for new files, which an app may make in its working folder.
  for (let tries = 5; ; tries--) {
    try {
      return rmSync(aside, { recursive: true, force: true });
    } catch (error) {
      if (error.code !== "ENOTEMPTY" || tries === 1) throw error;
    }
  }
}

/** A new folder holding `files` (path to content), removed when the test ends. */
export function scratchDir(files = {}, cleanUp = onTestFinished) {
  const folder = mkdtempSync(join(tmpdir(), "berth-"));
  cleanUp(() => removeFolder(folder));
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
