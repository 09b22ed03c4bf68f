import type { Config } from "../../../shared/config/index.ts";

export interface ConfigSource {
  /** The last good one. */
  current(): Config;
  /** The one in force, when that revision is no longer known. */
  at(revision: string): Promise<Config>;
  /** Why the latest could not be loaded. */
  readonly lastFailure?: string;
}
