const CLOSE_OPCODE = 8;

/** Follows the frames in one direction of a WebSocket (RFC 6455, section 5.2), without keeping or copying any. */
export class FrameTracker {
  /** Whether a close frame has begun, after which nothing may be sent. */
  closing = false;
  #headerRead = 0;
  #headerLength = 2;
  /** Where the extended payload length ends in the header. */
  #lengthEnd = 2;
  #payloadLeft = 0;

  get betweenFrames(): boolean {
    return this.#headerRead === 0;
  }

  /** Takes in a chunk. Returns the offset at which a frame first ends in it, or -1. */
  read(chunk: Buffer): number {
    let firstEnd = -1;
    for (let offset = 0; offset < chunk.length; ) {
      offset = this.readFrame(chunk, offset);
      if (firstEnd < 0 && this.betweenFrames) firstEnd = offset;
    }
    return firstEnd;
  }

  /** Takes in a chunk from `offset`, up to the end of a frame or of the chunk. Returns where that is. */
  readFrame(chunk: Buffer, offset: number): number {
    let at = offset;
    while (this.#headerRead < this.#headerLength && at < chunk.length) this.#readHeader(chunk[at++] as number);
    if (this.#headerRead < this.#headerLength) return at;
    const taken = Math.min(this.#payloadLeft, chunk.length - at);
    this.#payloadLeft -= taken;
    if (this.#payloadLeft === 0) this.#headerRead = 0;
    return at + taken;
  }

  #readHeader(byte: number): void {
    const position = this.#headerRead++;
    if (position === 0) {
      if ((byte & 0x0f) === CLOSE_OPCODE) this.closing = true;
    } else if (position === 1) {
      const length = byte & 0x7f;
      this.#payloadLeft = length < 126 ? length : 0;
      this.#lengthEnd = length < 126 ? 2 : length === 126 ? 4 : 10;
      this.#headerLength = this.#lengthEnd + (byte & 0x80 ? 4 : 0);
    } else if (position < this.#lengthEnd) {
      this.#payloadLeft = this.#payloadLeft * 256 + byte;
    }
  }
}
