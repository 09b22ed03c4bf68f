import type { Logger } from "../../../shared/base/log/logger.ts";
import { applicableChange } from "../../../shared/config/changes.ts";
import { describeChange } from "../../../shared/config/describe-change.ts";
import type { Config, Problem } from "../../../shared/config/index.ts";
import type { Events } from "../../../shared/model/events.ts";
import { newWarnings, warningsNote } from "./warnings.ts";

/** The configuration in force. A new one replaces it whole, so no request sees half of each. */
export class LiveConfig {
  inForce: Config;
  private offered: Config;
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
    this.offered = this.inForce = source.current();
    this.warningsAtStart = source.warnings ?? [];
    this.noteWarnings();
  }

  /** For admins: how what is in force differs from what was saved. */
  get warning(): string | undefined {
    if (this.failure) return `The saved configuration is not in force. ${this.failure}`;
    return [this.heldBackNote, this.restartNote, this.warningsNote].filter(Boolean).join("\n") || undefined;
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
    const { config, needRestart } = applicableChange(previous, next, this.options);
    const rest = config ? "The rest is in force." : "Until then, nothing of the new configuration is in force.";
    this.restartNote = needRestart.length > 0 ? `Restart Berth to apply ${needRestart.join(", ")}. ${rest}` : undefined;
    if (!config) {
      this.refuse(this.restartNote ?? "");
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

export interface ConfigSource {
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
