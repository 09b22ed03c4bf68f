import { statSync } from "node:fs";
import type { Logger } from "../../../shared/base/log/logger.ts";
import type { Config } from "../../../shared/config/index.ts";
import { pathOf } from "./settings.ts";

/** What a credential is read from. */
interface Sources {
  files: Array<string | undefined>;
  /** Such as a file's password. */
  settings?: unknown[];
}

function stateOf(path: string): string {
  try {
    const { ino, size, ctimeMs } = statSync(path);
    return `${path} ${ino} ${size} ${ctimeMs}`;
  } catch {
    return `${path} absent`;
  }
}

/**
 * Keys and certificates, read again when their files or settings have changed. The first read throws. After that the
 * last good value outlasts a bad one, since a file and its password are seldom replaced at the same moment.
 */
export function followFiles<T>(
  { config, log }: { config(): Config; log: Logger },
  sourcesIn: (config: Config) => Sources,
  read: (config: Config) => T,
): () => T {
  function stateIn(current: Config): string {
    const { files, settings } = sourcesIn(current);
    return JSON.stringify([settings, files.map((file) => file && stateOf(pathOf(current.baseDir, file)))]);
  }

  let state = stateIn(config());
  let value = read(config());
  return () => {
    const latest = stateIn(config());
    if (latest === state) return value;
    state = latest;
    try {
      value = read(config());
    } catch (error) {
      log.error("Keeping the earlier keys and certificates", error);
    }
    return value;
  };
}
