import type { Socket } from "node:net";
import { FrameTracker } from "./frames.ts";
import { PING, PongFilter } from "./keep-alive.ts";

/** How long a side may stay silent and open after the other has closed. */
const LINGER_MS = 10_000;

/** Carries an open WebSocket's bytes both ways, and slips pings to the browser in between the app's frames. */
export class Splice {
  readonly #browser: Socket;
  readonly #app: Socket;
  readonly #frames = new FrameTracker();
  readonly #pongs = new PongFilter();
  #pingDue = false;

  constructor(browser: Socket, app: Socket, early: Buffer, onActivity: () => void) {
    this.#browser = browser;
    this.#app = app;
    app.on("data", (chunk: Buffer) => {
      onActivity();
      this.#toBrowser(chunk);
    });
    browser.on("data", (chunk: Buffer) => {
      onActivity();
      this.#toApp(chunk);
    });
    couple(app, browser);
    couple(browser, app);
    this.#toApp(early);
  }

  /** A browser answers by itself, so its pong shows that the tab is open, whatever the app and its page do. */
  ping(): void {
    if (this.#frames.closing || !this.#browser.writable) return;
    this.#pingDue = !this.#frames.betweenFrames || this.#browser.writableNeedDrain;
    if (!this.#pingDue) this.#browser.write(PING);
  }

  destroy(): void {
    this.#browser.destroy();
    this.#app.destroy();
  }

  #toApp(chunk: Buffer): void {
    const bytes = this.#pongs.filter(chunk);
    if (bytes.length > 0 && this.#app.writable && !this.#app.write(bytes)) this.#browser.pause();
  }

  #toBrowser(chunk: Buffer): void {
    const frameEnd = this.#frames.read(chunk);
    let bytes = chunk;
    if (this.#pingDue && frameEnd >= 0 && !this.#frames.closing) {
      this.#pingDue = false;
      bytes = Buffer.concat([chunk.subarray(0, frameEnd), PING, chunk.subarray(frameEnd)]);
    }
    if (this.#browser.writable && !this.#browser.write(bytes)) this.#app.pause();
  }
}

function ignore(): void {}

/** Passes on back-pressure and the end of the stream. What is already written is still delivered. */
function couple(from: Socket, to: Socket): void {
  const finish = (): void => {
    if (to.destroyed) return;
    to.end();
    to.setTimeout(LINGER_MS, () => to.destroy());
  };
  to.on("drain", () => from.resume());
  from.on("error", ignore);
  from.on("end", finish);
  from.on("close", () => {
    finish();
    to.resume().destroySoon();
  });
  from.setNoDelay(true).resume();
}
