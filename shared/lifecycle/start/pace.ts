// When to look at a starting app again. Each look costs CPU, and each pause can keep a user waiting.
import { SECOND } from "../../base/time.ts";

const LONGEST_PAUSE_MS = 250;
const TRUSTED_SAMPLES = 3;

/** `earlierMs` is how long the app's last starts took. */
export function probePauseMs(elapsedMs: number, earlierMs: number[]): number {
  // Asking at a fortieth of the time so far adds little to a start of any length.
  const usual = Math.max(elapsedMs / 40, 15);
  // Well before the quickest of its last starts, an app is unlikely to answer.
  const early = earlierMs.length < TRUSTED_SAMPLES ? 0 : (0.8 * Math.min(...earlierMs) - elapsedMs) / 2;
  return Math.min(Math.max(usual, early), LONGEST_PAUSE_MS);
}

/** A container that runs is inspected only to learn of its death, which is less urgent than its address. */
export function inspectPauseMs(pollIntervalMs: number, runningMs: number): number {
  return Math.max(pollIntervalMs, Math.min(runningMs / 2, SECOND));
}
