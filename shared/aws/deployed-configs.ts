import { isDeepStrictEqual } from "node:util";
import { LRUCache } from "lru-cache";
import { clock } from "../base/clock.ts";
import { describeError } from "../base/errors.ts";
import type { Logger } from "../base/log/logger.ts";
import { MINUTE, SECOND } from "../base/time.ts";
import type { Config } from "../config/index.ts";
import { releaseKeys } from "./constants.ts";
import { type BundleReader, openRevision } from "./open-revision.ts";
import { ReleaseBucket } from "./release-bucket.ts";
import type { Pointer, Revision } from "./revision.ts";
import { readSecrets } from "./secrets.ts";
import { isDenial } from "./while-denied.ts";

/** How long a changed secret can go unnoticed. */
const SECRETS_TTL_MS = 5 * MINUTE;
/** Anyone can make a sign-in fail, and each reading is billed. */
const RECHECK_COOLDOWN_MS = 30 * SECOND;

interface Opened {
  config: Config;
  secrets: Record<string, string>;
  /** As they were first read. */
  firstSecrets: Record<string, string>;
  /** Why the latest values are not in use. */
  failure?: string;
}

/** The configurations that deploys have published, and which of them is in force. */
export class DeployedConfigs {
  readonly isDeployed = true;
  changedSecrets: string[] = [];
  private readonly bucket = new ReleaseBucket();
  private readonly opened = new LRUCache<string, Opened>({
    max: 10,
    ttl: SECRETS_TTL_MS,
    ignoreFetchAbort: true,
    fetchMethod: (id, stale) =>
      this.open(id, stale).catch((error) => {
        if (!stale) throw error;
        this.log.warn(`Configuration ${id} keeps the secrets that it last read`, error);
        return { ...stale, failure: `It keeps the secrets that it last read. ${describeError(error)}` };
      }),
  });
  private config: Config | undefined;
  private previous: Pointer["previous"];
  private isRecheckDue = false;
  private recheckedAt = -Infinity;
  /** Why the last `refresh` failed, if it did. */
  lastFailure: string | undefined;

  /** `readLater` reads all but the first, for a process that has requests to serve by then. */
  constructor(
    private readonly log: Logger,
    private readonly readLater?: BundleReader,
  ) {}

  /** Only after the first `refresh`. */
  current(): Config {
    if (!this.config) throw new Error("No configuration has been loaded yet.");
    return this.config;
  }

  /**
   * The revision that a record pins, if it is in force or was until just now, and otherwise the one in force. Whoever
   * can write the table must not be able to bring back an app or an image that a deploy has withdrawn.
   */
  async at(revision: string): Promise<Config> {
    if (!this.admits(revision)) await this.refresh();
    if (!this.admits(revision)) return this.current();
    // A deploy that drops a secret also takes away the right to read it.
    return this.load(revision).catch((error) =>
      isDenial(error) && revision !== this.current().revision ? this.current() : Promise.reject(error),
    );
  }

  /** Follows the pointer. A failure leaves the last good configuration in force, and is thrown only if there is none. */
  async refresh(): Promise<void> {
    try {
      const { revision, previous } = await this.bucket.readJson<Pointer>(releaseKeys.pointer);
      const opened = await this.opened.forceFetch(revision, { forceRefresh: this.takeRecheck() });
      const { config, secrets, firstSecrets, failure } = opened;
      this.config = config;
      this.changedSecrets = Object.keys(secrets).filter((name) => secrets[name] !== firstSecrets[name]);
      this.previous = previous;
      this.lastFailure = failure;
    } catch (error) {
      if (!this.config) throw error;
      this.lastFailure = describeError(error);
    }
  }

  /** Has a `refresh` soon read the secrets again, for when one seems to have changed. */
  recheckSecrets(): void {
    this.isRecheckDue = true;
  }

  private takeRecheck(): boolean {
    if (!this.isRecheckDue || clock.now() - this.recheckedAt < RECHECK_COOLDOWN_MS) return false;
    this.isRecheckDue = false;
    this.recheckedAt = clock.now();
    return true;
  }

  private admits(revision: string): boolean {
    const { config, previous } = this;
    return revision === config?.revision || (revision === previous?.revision && clock.now() < previous.until);
  }

  private async load(revision: string): Promise<Config> {
    return (await this.opened.forceFetch(revision)).config;
  }

  private async open(id: string, stale: Opened | undefined): Promise<Opened> {
    const revision = await this.bucket.readJson<Revision>(releaseKeys.revision(id));
    const secrets = await readSecrets(revision.secrets);
    if (stale && isDeepStrictEqual(stale.secrets, secrets)) return { ...stale, failure: undefined };
    const read = this.config && this.readLater;
    const config = await openRevision(this.bucket, id, revision, secrets, read);
    return { config, secrets, firstSecrets: stale?.firstSecrets ?? secrets };
  }
}
