import type { Config } from "../../../shared/config/index.ts";

export interface ConfigSource {
  /** The last good one. */
  current(): Config;
  /** The one in force, when that revision is no longer known. */
  at(revision: string): Promise<Config>;
  /** Why the latest could not be loaded. */
  readonly lastFailure?: string;
  /** The errors of the apps that the current one has as they were before, or not at all. */
  readonly heldBack?: string;
}
