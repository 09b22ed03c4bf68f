import { formatDuration } from "./duration.ts";

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

export function formatAge(ms: number): string {
  return ms < 60_000 ? "just now" : `${formatDuration(ms - (ms % 60_000))} ago`;
}

/** Repeats `work`, never overlapping, for as long as `wanted` holds. A hidden tab skips its turns. */
export async function repeatWhile(wanted: () => boolean, everyMs: number, work: () => Promise<unknown>): Promise<void> {
  for (let first = true; wanted(); first = false) {
    if (first || !document.hidden) await work();
    await sleep(everyMs);
  }
}
