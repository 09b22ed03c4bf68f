// Long work runs in slices, and app traffic gets a turn between them.
import { setImmediate } from "node:timers/promises";

/** A proxied request takes several turns of the event loop, and may wait for a slice in each. */
const SLICE_MS = 3;
/** The time is looked at once in this many items, so a list that is no longer never waits. */
const BATCH_LENGTH = 100;

/** All long work shares one slice a turn, so that ten reports delay a request no more than one does. */
let sliceEndsAt: number | undefined;
const waiting: Array<() => void> = [];

function beginSlice(): number {
  sliceEndsAt = performance.now() + SLICE_MS;
  void setImmediate().then(() => {
    sliceEndsAt = undefined;
    if (waiting.length > 0) beginSlice();
    waiting.shift()?.();
  });
  return sliceEndsAt;
}

/** Await it between the steps of long work. It waits only when this turn's slice is used up. */
export function giveWay(): Promise<void> | undefined {
  if (performance.now() < (sliceEndsAt ?? beginSlice())) return undefined;
  return new Promise((resolve) => waiting.push(resolve));
}

/** Visits a list that may be long, a short batch at a time. */
export async function inBatches<T>(items: Iterable<T>, visit: (batch: T[]) => unknown): Promise<void> {
  let batch: T[] = [];
  for (const item of items) {
    if (batch.length === BATCH_LENGTH) {
      await visit(batch);
      batch = [];
      await giveWay();
    }
    batch.push(item);
  }
  if (batch.length > 0) await visit(batch);
}

export function forEachInSlices<T>(items: Iterable<T>, visit: (item: T) => void): Promise<void> {
  return inBatches(items, (batch) => {
    for (const item of batch) visit(item);
  });
}

export async function mapInSlices<T, U>(items: Iterable<T>, map: (item: T, index: number) => U): Promise<U[]> {
  const results: U[] = [];
  await forEachInSlices(items, (item) => results.push(map(item, results.length)));
  return results;
}

export async function filterInSlices<T>(items: Iterable<T>, keep: (item: T) => boolean): Promise<T[]> {
  const results: T[] = [];
  await forEachInSlices(items, (item) => keep(item) && results.push(item));
  return results;
}

export async function flatMapInSlices<T, U>(items: Iterable<T>, map: (item: T) => U | readonly U[]): Promise<U[]> {
  const results: U[] = [];
  await inBatches(items, (batch) => {
    for (const result of batch.flatMap(map)) results.push(result);
  });
  return results;
}

type Compare<T> = (one: T, other: T) => number;

/** As `toSorted`: items that compare as equal keep their order. */
export async function sortInSlices<T>(items: Iterable<T>, compare: Compare<T>): Promise<T[]> {
  let lists: T[][] = [];
  await inBatches(items, (batch) => lists.push(batch.sort(compare)));
  while (lists.length > 1) {
    const merged: T[][] = [];
    for (let index = 0; index < lists.length; index += 2) {
      merged.push(await merge(lists[index] ?? [], lists[index + 1] ?? [], compare));
      await giveWay();
    }
    lists = merged;
  }
  return lists[0] ?? [];
}

async function merge<T>(left: T[], right: T[], compare: Compare<T>): Promise<T[]> {
  // What comes from the store is in order already.
  if (right.length === 0 || compare(left.at(-1) as T, right[0] as T) <= 0) return left.concat(right);
  const merged: T[] = [];
  let [inLeft, inRight] = [0, 0];
  while (inLeft < left.length && inRight < right.length) {
    const isLeftFirst = compare(left[inLeft] as T, right[inRight] as T) <= 0;
    merged.push((isLeftFirst ? left[inLeft++] : right[inRight++]) as T);
    if (merged.length % BATCH_LENGTH === 0) await giveWay();
  }
  return merged.concat(left.slice(inLeft), right.slice(inRight));
}

/** A long text in UTF-8. Encoding it in one piece would take as long as making it. */
export async function encodeInSlices(texts: Iterable<string>): Promise<Buffer<ArrayBuffer>> {
  const parts: Buffer[] = [];
  await inBatches(texts, (batch) => parts.push(Buffer.from(batch.join(""))));
  const whole = Buffer.allocUnsafe(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    if (offset > 0) await giveWay();
    offset += part.copy(whole, offset);
  }
  return whole;
}
