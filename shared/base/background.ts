import { setMaxListeners } from "node:events";
import { clock } from "./clock.ts";
import { isStoreOutage } from "./errors.ts";
import type { JobKind } from "./job-kinds.ts";
import { describeJob } from "./job-kinds.ts";
import type { Logger } from "./log/logger.ts";
import { pause, SECOND, waitAtMost } from "./time.ts";

/** How often the log repeats that the store is down. */
export const OUTAGE_REPORT_MS = 10 * SECOND;

const keyOf = (kind: JobKind, subject: string): string => `${kind} ${subject}`;

/** Work that no request waits for. A failure is logged and ends nothing else. */
export class Background {
  private readonly running = new Map<string, { kind: JobKind; done: Promise<void> }>();
  private outageToldAt = 0;
  private readonly closing = new AbortController();
  /** Aborted when the server is shutting down. */
  readonly signal = this.closing.signal;

  constructor(private readonly log: Logger) {
    setMaxListeners(0, this.signal);
  }

  /** Starts the work, unless work of that kind is under way. */
  run(kind: JobKind, work: () => Promise<unknown>): Promise<void> {
    return this.runFor(kind, "", work);
  }

  /** As `run`, for work of which each subject, such as an instance's id, has its own. */
  runFor(kind: JobKind, subject: string, work: () => Promise<unknown>): Promise<void> {
    const key = keyOf(kind, subject);
    const underWay = this.running.get(key);
    if (underWay) return underWay.done;
    const done = Promise.resolve()
      .then(work)
      .then(
        () => {},
        (error) => this.report(describeJob(kind, subject), error),
      )
      .finally(() => this.running.delete(key));
    this.running.set(key, { kind, done });
    return done;
  }

  /** Repeats the work until shutdown, pausing before each run. */
  repeat(kind: JobKind, pauseMs: () => number, work: () => Promise<unknown>): void {
    void (async () => {
      for (;;) {
        await pause(pauseMs(), this.signal);
        if (this.signal.aborted) return;
        await this.run(kind, work);
      }
    })();
  }

  /** Resolves when that work, if it is under way, has ended. */
  async after(kind: JobKind, subject = ""): Promise<void> {
    await this.running.get(keyOf(kind, subject))?.done;
  }

  isRunningFor(kind: JobKind, subject: string): boolean {
    return this.running.has(keyOf(kind, subject));
  }

  isRunning(...kinds: JobKind[]): boolean {
    return [...this.running.values()].some(({ kind }) => kinds.includes(kind));
  }

  stopRepeating(): void {
    this.closing.abort();
  }

  /** Waits for the work under way, and for what it starts, up to a limit. */
  async finish(limitMs: number): Promise<void> {
    const drained = async (): Promise<void> => {
      while (this.running.size > 0) await Promise.all([...this.running.values()].map(({ done }) => done));
    };
    await waitAtMost(drained(), limitMs);
  }

  /** During an outage all work fails many times a second, for one reason. */
  private report(what: string, error: unknown): void {
    if (isStoreOutage(error)) {
      if (clock.now() - this.outageToldAt < OUTAGE_REPORT_MS) return;
      this.outageToldAt = clock.now();
    }
    this.log.error(`Could not ${what}`, error);
  }
}
