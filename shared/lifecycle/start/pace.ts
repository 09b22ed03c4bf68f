// When to look at a starting app again. Each look costs CPU, and each pause can keep a user waiting.
import { SECOND } from "../../base/time.ts";

const LONGEST_PAUSE_MS = 250;
const TRUSTED_SAMPLES = 3;

/** Well before the quickest of its last starts, which took `earlierMs`, an app is unlikely to answer. */
export function firstProbePauseMs(elapsedMs: number, earlierMs: number[]): number {
  if (earlierMs.length < TRUSTED_SAMPLES) return 0;
  return Math.min(Math.max(0.85 * Math.min(...earlierMs) - elapsedMs, 0), LONGEST_PAUSE_MS);
}

export function probePauseMs(elapsedMs: number, earlierMs: number[]): number {
  // Asking at a fortieth of the time so far adds little to a start of any length.
  const usual = Math.min(Math.max(elapsedMs / 40, 25), LONGEST_PAUSE_MS);
  return Math.max(usual, firstProbePauseMs(elapsedMs, earlierMs));
}

/** A container that runs is inspected only to learn of its death, which is less urgent than its address. */
export function inspectPauseMs(pollIntervalMs: number, runningMs: number): number {
  return Math.max(pollIntervalMs, Math.min(runningMs / 2, SECOND));
}
