import { setMaxListeners } from "node:events";
import { errorCode } from "../../shared/errors.ts";
import type { Logger } from "../../shared/log/logger.ts";
import { pause, SECOND, waitAtMost } from "../../shared/time.ts";

const OUTAGE_REPORT_MS = 10 * SECOND;

/** Work that no request waits for. A failure is logged and ends nothing else. */
export class Background {
  private readonly running = new Map<string, Promise<void>>();
  private outageToldAt = 0;
  private readonly closing = new AbortController();
  /** Aborted when the server is shutting down. */
  readonly signal = this.closing.signal;

  constructor(private readonly log: Logger) {
    setMaxListeners(0, this.signal);
  }

  /** Starts the work, unless work of that name is under way. `what` follows "Could not" in the log. */
  run(what: string, work: () => Promise<unknown>): Promise<void> {
    let task = this.running.get(what);
    if (!task) {
      task = Promise.resolve()
        .then(work)
        .then(
          () => {},
          (error) => this.report(what, error),
        )
        .finally(() => this.running.delete(what));
      this.running.set(what, task);
    }
    return task;
  }

  /** Repeats the work until shutdown, pausing before each run. */
  repeat(what: string, pauseMs: () => number, work: () => Promise<unknown>): void {
    void (async () => {
      for (;;) {
        await pause(pauseMs(), this.signal);
        if (this.signal.aborted) return;
        await this.run(what, work);
      }
    })();
  }

  /** Resolves when the work of that name that is under way has ended. */
  async after(what: string): Promise<void> {
    await this.running.get(what);
  }

  isAt(what: RegExp): boolean {
    return [...this.running.keys()].some((name) => what.test(name));
  }

  stopRepeating(): void {
    this.closing.abort();
  }

  /** Waits for the work under way, and for what it starts, up to a limit. */
  async finish(limitMs: number): Promise<void> {
    const drained = async (): Promise<void> => {
      while (this.running.size > 0) await Promise.all(this.running.values());
    };
    await waitAtMost(drained(), limitMs);
  }

  /** During an outage all work fails many times a second, for one reason. */
  private report(what: string, error: unknown): void {
    if (errorCode(error) === "store_unavailable") {
      if (Date.now() - this.outageToldAt < OUTAGE_REPORT_MS) return;
      this.outageToldAt = Date.now();
    }
    this.log.error(`Could not ${what}`, error);
  }
}
