// While an app is not reading an upload, Berth is not reading the browser, and a browser's FIN waits behind its data.
// Only a write shows that it has left. Interim replies upset some proxies, so what is written is the start of the
// real reply, a byte at a time: it is the same whatever the app will answer.
import type { Socket } from "node:net";

const START_OF_ANY_REPLY = "HTTP/1.1 ";

export class StallProbe {
  readonly #socket: Socket;
  #bytesRead = -1;
  #stalledBeats = 0;
  #sent = 0;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  /** Call at each heartbeat. A browser that has left makes the socket close, a beat or more later. */
  beat(isReplyUnsent: boolean): void {
    const socket = this.#socket;
    const isStalled = socket.isPaused() && socket.bytesRead === this.#bytesRead;
    this.#bytesRead = socket.bytesRead;
    if (!isStalled || !socket.writable) return;
    // There are nine bytes to spend, so each waits twice as long as the last.
    const isDue = isReplyUnsent && this.#sent < START_OF_ANY_REPLY.length && ++this.#stalledBeats >= 2 ** this.#sent;
    if (isDue && this.#sent === 0) this.#skipWhatWasSent();
    // An empty write sends nothing, but fails once the connection has been reset.
    Object.getPrototypeOf(socket).write.call(socket, isDue ? START_OF_ANY_REPLY.charAt(this.#sent++) : "");
  }

  /** The next write is the reply's head, from whichever part of Berth answers. */
  #skipWhatWasSent(): void {
    const socket = this.#socket;
    socket.write = (head: string | Uint8Array, ...rest: unknown[]): boolean => {
      Reflect.deleteProperty(socket, "write");
      return Reflect.apply(socket.write, socket, [head.slice(this.#sent), ...rest]);
    };
  }
}
