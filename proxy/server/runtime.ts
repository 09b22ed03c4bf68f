import { executionAsyncResource } from "node:async_hooks";
import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { SECOND } from "../../shared/base/time.ts";

/** Buffers that wait for a minor collection count against the heap's limit, and can reach 32 MB. */
const HEAP_HEADROOM_BYTES = 56 * 2 ** 20;
const MIN_GROWTH_PERCENT = 25;

const keptTicks: object[] = [];

/** Fits V8 to a proxy's work. It affects the whole process, so only an entry point calls it. */
export function tuneRuntime(): void {
  keepTicksFast();
  setInterval(fitHeapGrowth, SECOND).unref();
}

/**
 * Streams call `nextTick` at every read and write. If no tick is alive through a few collections, V8 forgets their
 * shape, and builds each later one on a path that is five times slower.
 */
function keepTicksFast(): void {
  process.nextTick(() => keptTicks.push(executionAsyncResource()));
}

/**
 * V8 allows garbage in proportion to the heap. That is too little for a small heap, which a download then makes it
 * collect in full several times a second, and too much for a large one.
 */
function fitHeapGrowth(): void {
  const percent = Math.round((100 * HEAP_HEADROOM_BYTES) / getHeapStatistics().used_heap_size);
  setFlagsFromString(`--heap-growing-percent=${Math.max(percent, MIN_GROWTH_PERCENT)}`);
}
