import { setImmediate } from "node:timers/promises";

const SLICE_LENGTH = 500;

/** As `flatMap`, for a list that may be long: app traffic gets a turn between slices of it. */
export async function flatMapInSlices<T, U>(items: readonly T[], map: (item: T) => U | readonly U[]): Promise<U[]> {
  const results: U[] = [];
  for (let start = 0; start < items.length; start += SLICE_LENGTH) {
    if (start > 0) await setImmediate();
    results.push(...items.slice(start, start + SLICE_LENGTH).flatMap(map));
  }
  return results;
}
