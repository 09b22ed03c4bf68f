import { clock } from "../../../shared/base/clock.ts";
import type { Logger } from "../../../shared/base/log/logger.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import { applicableChange } from "../../../shared/config/changes.ts";
import { describeChange } from "../../../shared/config/describe-change.ts";
import type { Config, Problem } from "../../../shared/config/index.ts";
import type { Events } from "../../../shared/model/events.ts";
import { changeUntilReplaced, stillAdmitted } from "./outdated.ts";
import { newWarnings, warningsNote } from "./warnings.ts";

/** Longer than a deploy takes to bring new replicas into service. */
const REPLACEMENT_WAIT_MS = 10 * MINUTE;

const WITHDRAWN = "None of this replica's login methods is left, so it serves nobody.";

/** The configuration in force. A new one replaces it whole, so no request sees half of each. */
export class LiveConfig {
  inForce: Config;
  /** A deploy has left this replica no login method, so it must serve nobody. A rollback undoes that. */
  isWithdrawn = false;
  /** What would be in force if no deploy had withdrawn a login method. */
  private applied: Config;
  private offered: Config;
  /** The last revision that needed no restart. If it comes to need one, a secret is the cause. */
  private fittingRevision: string;
  /** Since when the deployed revision needs a restart. */
  private outdatedSince: number | undefined;
  private failure: string | undefined;
  private heldBackNote: string | undefined;
  private restartNote: string | undefined;
  private warningsNote: string | undefined;
  private readonly warningsAtStart: readonly Problem[];
  /** Comparing thousands of apps takes many turns, and the events keep their order. */
  private announced = Promise.resolve();

  constructor(
    private readonly source: ConfigSource,
    private readonly events: Events,
    private readonly log: Logger,
    private readonly options: { launchesHere: boolean },
  ) {
    this.offered = this.applied = this.inForce = source.current();
    this.fittingRevision = this.inForce.revision;
    this.warningsAtStart = source.warnings ?? [];
    this.noteWarnings();
  }

  /** For admins: how what is in force differs from what was saved. */
  get warning(): string | undefined {
    if (this.failure) return `The saved configuration is not in force. ${this.failure}`;
    return [this.heldBackNote, this.restartNote, this.warningsNote].filter(Boolean).join("\n") || undefined;
  }

  /**
   * No deploy replaces a replica that started during one that was then rolled back: it has the right task definition,
   * and read the wrong revision. Failing its health check does.
   */
  get needsReplacing(): boolean {
    const { isWithdrawn, outdatedSince } = this;
    return isWithdrawn || (outdatedSince !== undefined && clock.now() - outdatedSince > REPLACEMENT_WAIT_MS);
  }

  /** Takes what the source has now. True when another configuration has come into force. */
  follow(): boolean {
    const { source, log, inForce: previous } = this;
    if (source.lastFailure && source.lastFailure !== this.failure) this.refuse(source.lastFailure);
    this.failure = source.lastFailure;

    this.noteHeldBack();

    const next = source.current();
    if (next === this.offered) return false;
    this.offered = next;
    this.noteWarnings();
    const config = this.take(next);
    if (!config) {
      if (this.isWithdrawn) log.warn(this.restartNote ?? "");
      else this.refuse(this.restartNote ?? "");
      return false;
    }
    this.inForce = config;
    if (this.restartNote) log.warn(this.restartNote);
    log.info(`Configuration ${config.revision} is in force`);
    const { restartNote } = this;
    this.announced = this.announced
      .then(() => this.announce(previous, config, restartNote))
      .catch((error) => log.error("Could not record the change of the configuration", error));
    return true;
  }

  /** As much of `next` as can come into force, if any. */
  private take(next: Config): Config | undefined {
    const { source, applied } = this;
    const isNewDeploy = source.isDeployed && next.revision !== this.fittingRevision;
    const change = isNewDeploy ? changeUntilReplaced(applied, next) : applicableChange(applied, next, this.options);
    const fits = change.needRestart.length === 0;
    const isOutdated = !!isNewDeploy && !fits;
    this.applied = change.config ?? applied;
    if (fits) this.fittingRevision = next.revision;
    this.outdatedSince = isOutdated ? (this.outdatedSince ?? clock.now()) : undefined;

    const config = isOutdated ? stillAdmitted(this.applied, next) : change.config;
    this.isWithdrawn = isOutdated && !config;
    const keys = change.needRestart.join(", ");
    const rest = config ? "The rest is in force." : "Until then, nothing of the new configuration is in force.";
    if (fits) this.restartNote = undefined;
    else if (isOutdated)
      this.restartNote = config ? `New replicas apply ${keys}. ${rest}` : `New replicas apply ${keys}. ${WITHDRAWN}`;
    else if (source.isDeployed) this.restartNote = `${secretsNote(source.changedSecrets ?? [], keys)} ${rest}`;
    else this.restartNote = `Restart Berth to apply ${keys}. ${rest}`;
    return config;
  }

  private async announce(previous: Config, config: Config, restartNote: string | undefined): Promise<void> {
    const { revision } = config;
    const changes = await describeChange(previous, config);
    if (!changes && revision === previous.revision) return;
    const message = [changes || "No setting in force has changed.", restartNote].filter(Boolean).join(" ");
    this.events.emit({ type: "config-changed", revision, previousRevision: previous.revision, message });
  }

  /** Whoever started the server has seen the warnings of that time, but nobody watches its log for those of an edit. */
  private noteWarnings(): void {
    const known = this.offered.apps.length > 0 ? this.warningsAtStart : [];
    this.warningsNote = warningsNote(newWarnings(this.source.warnings ?? [], known));
  }

  private noteHeldBack(): void {
    const { heldBack } = this.source;
    const message =
      heldBack && `Changes to apps with errors are held back, and not in force. The rest is.\n${heldBack}`;
    if (message && message !== this.heldBackNote) {
      this.log.error(message);
      this.events.emit({ type: "config-refused", message });
    }
    this.heldBackNote = message;
  }

  private refuse(message: string): void {
    this.log.error(`Configuration ${this.inForce.revision} stays in force. ${message}`);
    this.events.emit({ type: "config-refused", message });
  }
}

function secretsNote(names: readonly string[], keys: string): string {
  const secrets = names.map((name) => `\${${name}}`).join(" or ");
  return (
    `The secret for ${secrets} has a new value, which changes ${keys}. That needs a restart: put the old value back, ` +
    "or replace the replicas with aws ecs update-service --force-new-deployment."
  );
}

export interface ConfigSource {
  /** Its revisions come from deploys, which replace the servers when a key needs a restart. */
  readonly isDeployed?: boolean;
  /** The names of the current one's secrets that have had another value since it was deployed. */
  readonly changedSecrets?: readonly string[];
  /** The last good one. */
  current(): Config;
  /** The one in force, when that revision is no longer known. */
  at(revision: string): Promise<Config>;
  /** Why the latest could not be loaded. */
  readonly lastFailure?: string;
  /** The errors of the apps that the current one has as they were before, or not at all. */
  readonly heldBack?: string;
  /** Of the current one. */
  readonly warnings?: readonly Problem[];
}
