import { statSync } from "node:fs";
import { SHARE_ENV, Worker } from "node:worker_threads";
import { BerthError, describeError, errorCode } from "../../base/errors.ts";
import { durationInWords, MINUTE } from "../../base/time.ts";
import type { Answer } from "./answer.ts";
import { buffersOf, fromParcel, type Message, type Parcel, toParcel } from "./parcel.ts";

/** A read that hangs must not keep out every later one. */
const READ_LIMIT_MS = 2 * MINUTE;

const unreadable = (message: string): BerthError => new BerthError({ code: "config_unreadable", message });

function versionOf(script: string): string | undefined {
  const stats = statSync(script, { throwIfNoEntry: false });
  return stats && `${stats.size} ${stats.mtimeMs} ${stats.ino}`;
}

/** Reads configurations beside the thread that serves requests. Each read has a thread, which ends with it. */
export class ReaderThread<Request extends Message, Result extends Message> {
  private readonly version: string | undefined;
  private last: Promise<unknown> = Promise.resolve();

  /** `script` is a built file that calls `answerWith(readHere)`. */
  constructor(
    private readonly script: string,
    private readonly readHere: (request: Request) => Result,
    private readonly warn: (message: string) => void,
  ) {
    this.version = versionOf(script);
  }

  /** One at a time, since a read can take hundreds of megabytes. */
  read(request: Request): Promise<Result> {
    const result = this.last.then(() => this.readNow(request));
    this.last = result.then(
      () => {},
      () => {},
    );
    return result;
  }

  private async readNow(request: Request): Promise<Result> {
    let answer: Answer<Result>;
    try {
      answer = await this.ask(await toParcel(request));
    } catch (error) {
      // What has hung a thread, or used up its memory, would do the same to the server.
      if (errorCode(error) === "config_unreadable") throw error;
      // The change may take somebody's access away, which matters more than a pause.
      this.warn(`Requests wait while the configuration is read, as no thread can do it: ${describeError(error)}`);
      return this.readHere(request);
    }
    if ("thrown" in answer) throw unreadable(answer.thrown);
    return fromParcel(answer);
  }

  private ask(parcel: Parcel<Request>): Promise<Answer<Result>> {
    // Another release's configuration may not be what this one's code expects.
    if (versionOf(this.script) !== this.version) {
      throw new Error(`${this.script} has changed since Berth started. Restart Berth.`);
    }
    const worker = new Worker(this.script, {
      workerData: parcel,
      transferList: buffersOf(parcel),
      env: SHARE_ENV,
      // The server's are not meant for it: on AWS they hold the loader.
      execArgv: [],
    });
    let timer: NodeJS.Timeout;
    return new Promise<Answer<Result>>((resolve, reject) => {
      const giveUp = (cause: string, remedy: string): void =>
        reject(unreadable(`Reading the configuration ${cause}. ${remedy}`));
      timer = setTimeout(() => {
        giveUp(`took more than ${durationInWords(READ_LIMIT_MS)}`, "Check that its files can be read, and save again.");
        void worker.terminate();
      }, READ_LIMIT_MS);
      worker.on("message", resolve).on("messageerror", reject);
      worker.on("error", (error) => {
        if (errorCode(error) !== "ERR_WORKER_OUT_OF_MEMORY") reject(error);
        else giveUp("ran out of memory", "Make it smaller, or raise --max-old-space-size in NODE_OPTIONS.");
      });
      worker.on("exit", (code) => reject(new Error(`${this.script} ended with code ${code}, and gave no answer.`)));
    }).finally(() => clearTimeout(timer));
  }
}
