import type { Allowance } from "./allowance.ts";

/** How long an app may be silent, and how long it may take in all. A body without a length may be an endless stream. */
const PATIENCE_MS = { withLength: { silent: 1000, total: 5000 }, without: { silent: 250, total: 1000 } };

/** Collects a body, for as long as it is small enough and comes fast enough to be a file. */
export class HeldBody {
  readonly #allowance: Allowance;
  readonly #deadline: number;
  readonly #silence: NodeJS.Timeout;
  #chunks: Buffer[] = [];
  #length = 0;
  #taken: number;

  /** Undefined if there is no room for it. */
  static begin(allowance: Allowance, length: number | undefined, onSilence: () => void): HeldBody | undefined {
    return allowance.take(length ?? 0) ? new HeldBody(allowance, length, onSilence) : undefined;
  }

  private constructor(allowance: Allowance, length: number | undefined, onSilence: () => void) {
    const { silent, total } = length === undefined ? PATIENCE_MS.without : PATIENCE_MS.withLength;
    this.#allowance = allowance;
    this.#taken = length ?? 0;
    this.#deadline = performance.now() + total;
    this.#silence = setTimeout(() => {
      // If it was Berth that stalled, the app's bytes are read before this runs.
      const before = this.#length;
      setImmediate(() => this.#length === before && onSilence());
    }, silent);
  }

  /** False, and the chunk is not kept, once the body is too large or too slow. */
  add(chunk: Buffer): boolean {
    const more = Math.max(this.#length + chunk.length - this.#taken, 0);
    if (performance.now() > this.#deadline || !this.#allowance.take(more)) return false;
    this.#taken += more;
    this.#length += chunk.length;
    this.#chunks.push(chunk);
    this.#silence.refresh();
    return true;
  }

  /** Ends the collecting. The bytes still count against the allowance. */
  takeBytes(): Buffer {
    clearTimeout(this.#silence);
    return Buffer.concat(this.#chunks.splice(0), this.#length);
  }

  /** From now on, at most this much of it is in memory. */
  shrinkTo(bytes: number): void {
    clearTimeout(this.#silence);
    this.#chunks = [];
    this.#allowance.giveBack(Math.max(this.#taken - bytes, 0));
    this.#taken = Math.min(this.#taken, bytes);
  }
}
