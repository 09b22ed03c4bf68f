import { Worker } from "node:worker_threads";
import { BerthError } from "../../base/errors.ts";
import { packagePath } from "../../base/package-path.ts";
import { tableError } from "../table.ts";
import type { Call, Reply, Request } from "./messages.ts";

/** Calls into the thread that has the database. */
export class StoreThread {
  /** By `performance.now`. */
  endedAt: number | undefined;
  private readonly worker = new Worker(packagePath("dist", "sqlite-worker.cjs"), {
    // It keeps nothing from one call to the next.
    resourceLimits: { maxYoungGenerationSizeMb: 4 },
    execArgv: [],
  });
  private readonly waiting = new Map<number, (reply: Reply) => void>();
  private readonly unsent: Request[] = [];
  private lastId = 0;
  private failure: unknown;

  constructor() {
    this.worker
      .on("message", (replies: Reply[]) => {
        for (const reply of replies) this.waiting.get(reply.id)?.(reply);
      })
      .on("error", (error) => {
        this.failure = error;
      })
      .on("exit", () => {
        this.endedAt = performance.now();
        for (const [id, settle] of this.waiting) settle({ id, error: this.endedError() });
      });
  }

  call<Result>(call: Call): Promise<Result> {
    if (this.endedAt !== undefined) return Promise.reject(this.endedError());
    const id = ++this.lastId;
    return new Promise((resolve, reject) => {
      this.waiting.set(id, ({ result, error }) => {
        this.waiting.delete(id);
        if (error) reject(error instanceof BerthError ? error : new BerthError(error));
        else resolve(result as Result);
      });
      // Those of one turn go together, so that their writes share a sync.
      if (this.unsent.push({ ...call, id }) === 1)
        process.nextTick(() => this.worker.postMessage(this.unsent.splice(0)));
    });
  }

  /** Resolves once what it was asked has been done, and the files are closed. */
  async end(): Promise<void> {
    await this.call({ call: "close" }).catch(() => {});
  }

  private endedError(): BerthError {
    if (this.failure)
      return tableError("unavailable", "The embedded store", this.failure, "If this goes on, install Berth again.");
    return new BerthError({
      code: "store_unavailable",
      message: "The embedded store is closed, or is being opened again.",
    });
  }
}
