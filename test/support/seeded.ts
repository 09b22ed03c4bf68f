// Chance that repeats, so that a failure does too.
import { createCipheriv, createHash } from "node:crypto";

/** Bytes that look random, and are the same for the same label. */
export const bytesFor = (label, size) =>
  createCipheriv("aes-256-ctr", createHash("sha256").update(label).digest(), Buffer.alloc(16)).update(
    Buffer.alloc(size),
  );

/** mulberry32. */
export function seededRandom(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 15), 1 | state);
    bits = (bits + Math.imul(bits ^ (bits >>> 7), 61 | bits)) ^ bits;
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  };
}
