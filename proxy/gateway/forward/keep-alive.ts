// Berth's own pings to the browser, and the removal of their answers. Some servers misread a message when a pong that
// they did not ask for arrives among its fragments.
import { randomBytes } from "node:crypto";
import { FrameTracker } from "./frames.ts";

/** A pong repeats its ping's payload. This one is no app's, and not that of another Berth behind this one. */
const PAYLOAD = randomBytes(8);

export const PING = Buffer.concat([Buffer.from([0x89, PAYLOAD.length]), PAYLOAD]);

const PONG_START = [0x8a, 0x80 | PAYLOAD.length];
const MASK_BYTES = 4;
const PAYLOAD_AT = PONG_START.length + MASK_BYTES;
const PONG_BYTES = PAYLOAD_AT + PAYLOAD.length;

/** Whether the bytes from `at` on are Berth's pong, as far as they go. */
function beginsOwnPong(bytes: Buffer, at: number): boolean {
  const length = Math.min(bytes.length - at, PONG_BYTES);
  if (bytes[at] !== PONG_START[0] || (length > 1 && bytes[at + 1] !== PONG_START[1])) return false;
  for (let index = 0; index < length - PAYLOAD_AT; index++) {
    const mask = bytes[at + PONG_START.length + (index % MASK_BYTES)] as number;
    if (((bytes[at + PAYLOAD_AT + index] as number) ^ mask) !== PAYLOAD[index]) return false;
  }
  return true;
}

/** Takes the answers to `PING` out of what a browser sends. Every other byte passes as it came. */
export class PongFilter {
  readonly #frames = new FrameTracker();
  /** The start of a frame that may yet turn out to be such a pong. */
  #held: Buffer | undefined;

  /** The part of the stream that the app is to get now. */
  filter(chunk: Buffer): Buffer {
    const bytes = this.#held ? Buffer.concat([this.#held, chunk]) : chunk;
    this.#held = undefined;
    let kept: Buffer[] | undefined;
    let keptFrom = 0;
    for (let at = 0; at < bytes.length; ) {
      if (!this.#frames.betweenFrames || !beginsOwnPong(bytes, at)) {
        at = this.#frames.readFrame(bytes, at);
        continue;
      }
      kept ??= [];
      kept.push(bytes.subarray(keptFrom, at));
      if (at + PONG_BYTES > bytes.length) this.#held = Buffer.from(bytes.subarray(at));
      keptFrom = at += PONG_BYTES;
    }
    return kept ? Buffer.concat([...kept, bytes.subarray(keptFrom)]) : bytes;
  }
}
