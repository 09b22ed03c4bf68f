import { LRUCache } from "lru-cache";
import { packagePath } from "../../../shared/base/package-path.ts";
import { mapInSlices } from "../../../shared/base/slices.ts";
import { type Config, invalidConfig, type Problem } from "../../../shared/config/index.ts";
import { ReaderThread } from "../../../shared/config/thread/reader-thread.ts";
import type { ConfigSource } from "./live-config.ts";
import { type FileReading, type FileRequest, readFiles, stateOf } from "./read-files.ts";

/** The configuration in a file and all that it imports. */
export class FileConfigs implements ConfigSource {
  lastFailure: string | undefined;
  heldBack: string | undefined;
  /** Of the last good one. */
  warnings: Problem[] = [];
  profiles: string[] = [];
  private config: Config;
  private appFiles: FileReading["appFiles"];
  private readonly recent = new LRUCache<string, Config>({ max: 5 });
  private readonly thread: ReaderThread<FileRequest, FileReading>;
  private reloading: Promise<void> | undefined;
  private isDue = false;
  private paths: string[] = [];
  private loadedState = "";
  private seenState = "";

  /** Throws when the file has errors. */
  constructor(
    private readonly file: string,
    private readonly options: FileRequest["options"],
    warn: (message: string) => void,
  ) {
    this.thread = new ReaderThread(packagePath("dist", "config-reader.js"), readFiles, warn);
    this.config = this.take(readFiles({ file, options }));
  }

  current(): Config {
    return this.config;
  }

  async at(revision: string): Promise<Config> {
    return this.recent.get(revision) ?? this.config;
  }

  /**
   * An error that is not one app's alone leaves the last good configuration in force. A reload that is under way may
   * have read the files already, so one more follows it.
   */
  reload(): Promise<void> {
    this.isDue = true;
    this.reloading ??= this.reloadWhileDue();
    return this.reloading;
  }

  /**
   * Reloads when the files have changed and then stayed the same since the last call, so that a half-saved one is not
   * read. Polling sees what file events miss: a swapped link in a mounted volume, a network folder.
   */
  async poll(): Promise<void> {
    const state = (await mapInSlices(this.paths, (path) => stateOf(path))).join();
    const isSettled = state === this.seenState;
    this.seenState = state;
    if (isSettled && state !== this.loadedState && !this.reloading) await this.reload();
  }

  private async reloadWhileDue(): Promise<void> {
    while (this.isDue) {
      this.isDue = false;
      // If the read itself fails, the next one waits for a change.
      this.loadedState = this.seenState;
      const { file, options, config, appFiles } = this;
      try {
        this.config = this.take(await this.thread.read({ file, options, config, appFiles }));
        this.lastFailure = undefined;
      } catch (error) {
        this.lastFailure = (error as Error).message;
      }
    }
    this.reloading = undefined;
  }

  private take({ config, appFiles, errors, warnings, profiles, heldBack, paths, state }: FileReading): Config {
    this.paths = paths;
    this.loadedState = state;
    if (!config) throw invalidConfig(errors);
    this.appFiles = appFiles;
    this.heldBack = heldBack;
    this.warnings = warnings;
    this.profiles = profiles;
    this.recent.set(config.revision, config);
    return config;
  }
}
