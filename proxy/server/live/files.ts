import { readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { LRUCache } from "lru-cache";
import {
  type Config,
  formatProblem,
  invalidConfig,
  type LoadOptions,
  type Problem,
} from "../../../shared/config/index.ts";
import { type Applied, reloadConfig } from "../../../shared/config/reload.ts";
import type { ConfigSource } from "./live-config.ts";

/** The configuration in a file and all that it imports. */
export class FileConfigs implements ConfigSource {
  lastFailure: string | undefined;
  heldBack: string | undefined;
  /** Of the last good one. */
  warnings: Problem[] = [];
  private config: Config;
  private applied: Applied | undefined;
  private readonly recent = new LRUCache<string, Config>({ max: 5 });
  private paths: string[] = [];
  private loadedState = "";
  private seenState = "";

  /** Throws when the file has errors. */
  constructor(
    private readonly file: string,
    private readonly options: LoadOptions,
  ) {
    this.config = this.load();
  }

  current(): Config {
    return this.config;
  }

  async at(revision: string): Promise<Config> {
    return this.recent.get(revision) ?? this.config;
  }

  /** An error that is not one app's alone leaves the last good configuration in force. */
  reload(): void {
    try {
      this.config = this.load();
      this.lastFailure = undefined;
    } catch (error) {
      this.lastFailure = (error as Error).message;
    }
  }

  /**
   * Reloads when the files have changed and then stayed the same since the last call, so that a half-saved one is not
   * read. Polling sees what file events miss: a swapped link in a mounted volume, a network folder.
   */
  poll(): void {
    const state = stateOf(this.paths);
    if (state !== this.loadedState && state === this.seenState) this.reload();
    this.seenState = state;
  }

  private load(): Config {
    const startedAt = Date.now();
    const { applied, errors, warnings, files } = reloadConfig(this.file, this.options, this.applied);
    const config = applied?.config;
    this.paths = [...files, ...(config ? templateFiles(config) : [])];
    // One that was saved while it was being read is read again.
    this.loadedState = stateOf(this.paths, startedAt);
    if (!config) throw invalidConfig(errors);
    this.applied = applied;
    this.heldBack = errors.map(formatProblem).join("\n") || undefined;
    this.warnings = warnings;
    this.recent.set(config.revision, config);
    return config;
  }
}

function stateOf(paths: string[], before = Infinity): string {
  const stateOfOne = (path: string): string => {
    try {
      const { ino, size, ctimeMs } = statSync(path);
      return ctimeMs < before ? `${ino} ${size} ${ctimeMs}` : "unsure";
    } catch {
      return "absent";
    }
  };
  return paths.map(stateOfOne).join();
}

function templateFiles({ baseDir, templatePath }: Config): string[] {
  if (!templatePath) return [];
  return ["", "fragments"].flatMap((name) => {
    const folder = resolve(baseDir, templatePath, name);
    const isThere = statSync(folder, { throwIfNoEntry: false })?.isDirectory();
    return [folder, ...(isThere ? readdirSync(folder).map((file) => join(folder, file)) : [])];
  });
}
