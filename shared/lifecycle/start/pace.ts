// When to look at a starting app again. Each look costs CPU, and each pause can keep a user waiting.
import { SECOND } from "../../base/time.ts";

const LONGEST_PAUSE_MS = 250;
const SHORTEST_PAUSE_MS = 25;
const TRUSTED_SAMPLES = 3;
/** Between two close probes of one process, however many apps it starts: 200 a second. */
const CLOSE_PROBE_GAP_MS = 5;

/** Well before the quickest of its last starts, which took `earlierMs`, an app is unlikely to answer. */
export function firstProbePauseMs(elapsedMs: number, earlierMs: number[]): number {
  if (earlierMs.length < TRUSTED_SAMPLES) return 0;
  return Math.min(Math.max(0.85 * Math.min(...earlierMs) - elapsedMs, 0), LONGEST_PAUSE_MS);
}

/** `closelyProbed` is given where a probe costs the app nothing: it is how many starts share the close probes. */
export function probePauseMs(elapsedMs: number, earlierMs: number[], closelyProbed = Infinity): number {
  // Asking at a fortieth of the time so far adds little to a start of any length.
  const pauseMs = Math.min(elapsedMs / 40, LONGEST_PAUSE_MS, closelyProbed * CLOSE_PROBE_GAP_MS);
  return Math.max(pauseMs, SHORTEST_PAUSE_MS, firstProbePauseMs(elapsedMs, earlierMs));
}

/** A container that runs is inspected only to learn of its death, which is less urgent than its address. */
export function inspectPauseMs(pollIntervalMs: number, runningMs: number): number {
  return Math.max(pollIntervalMs, Math.min(runningMs / 2, SECOND));
}
