// Bounds the memory of bodies that are held whole, from their first byte until the browser has the last.

const MAX_TOTAL_BYTES = 128 * 1024 * 1024;
/** For one instance, so that one user's slow downloads leave room for the others. */
export const MAX_HELD_BYTES = 32 * 1024 * 1024;

let total = 0;

/** One upstream's share. */
export class Allowance {
  #used = 0;

  /** False, and nothing is taken, if there is no room. */
  take(bytes: number): boolean {
    if (this.#used + bytes > MAX_HELD_BYTES || total + bytes > MAX_TOTAL_BYTES) return false;
    this.#used += bytes;
    total += bytes;
    return true;
  }

  giveBack(bytes: number): void {
    this.#used -= bytes;
    total -= bytes;
  }
}
