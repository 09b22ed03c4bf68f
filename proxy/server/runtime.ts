// Fits V8 to a proxy's work. It affects the whole process, so only an entry point calls it.
import { executionAsyncResource } from "node:async_hooks";
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from "node:v8";
import { SECOND } from "../../shared/base/time.ts";

const HEAP_HEADROOM_BYTES = 16 * 2 ** 20;
/** In a transfer, buffers that wait for a minor collection count against the heap's limit, and can reach 32 MB. */
const TRANSFER_HEADROOM_BYTES = 56 * 2 ** 20;
/** This much outside the heap, twice the usual, shows a transfer. It drops at each collection, so it is remembered. */
const TRANSFER_EXTERNAL_BYTES = 10 * 2 ** 20;
const TRANSFER_MEMORY_MS = 30 * SECOND;
const MIN_GROWTH_PERCENT = 25;
/** Both halves of it. */
const YOUNG_GENERATION_BYTES = 16 * 2 ** 20;

const keptTicks: object[] = [];
let transferSeenAt = -Infinity;

/** For when the server has started, since a changed flag has V8 refuse its caches of compiled code. */
export function tuneHeap(): void {
  collectBuffersYoung();
  limitYoungGeneration();
  setInterval(() => {
    fitHeapGrowth();
    limitYoungGeneration();
  }, SECOND).unref();
}

/**
 * Streams call `nextTick` at every read and write. If no tick is alive through a few collections, V8 forgets their
 * shape, and builds each later one on a path that is five times slower.
 */
export function keepTicksFast(): void {
  process.nextTick(() => keptTicks.push(executionAsyncResource()));
}

/**
 * V8 allows garbage in proportion to the heap. That is too little for a small heap, which a download then makes it
 * collect in full several times a second, and too much for a large one.
 */
function fitHeapGrowth(): void {
  const { external_memory: external, used_heap_size: used } = getHeapStatistics();
  if (external > TRANSFER_EXTERNAL_BYTES) transferSeenAt = performance.now();
  const isTransferring = performance.now() - transferSeenAt < TRANSFER_MEMORY_MS;
  const percent = Math.round((100 * (isTransferring ? TRANSFER_HEADROOM_BYTES : HEAP_HEADROOM_BYTES)) / used);
  setFlagsFromString(`--heap-growing-percent=${Math.max(percent, MIN_GROWTH_PERCENT)}`);
}

/**
 * V8 doubles the young generation while objects survive in it, as connections do: on Node 24 up to 128 MB. Its limit,
 * `--max-semi-space-size`, can be set only on Node's command line, which is the operator's.
 */
function limitYoungGeneration(): void {
  const size = getHeapSpaceStatistics().find((space) => space.space_name === "new_space")?.space_size ?? 0;
  // The size may be that of one half, while the other is not in use.
  setFlagsFromString(`--semi-space-growth-factor=${size > YOUNG_GENERATION_BYTES / 4 ? 1 : 2}`);
}

/**
 * Buffers bring on a minor collection at four times this capacity. Node 24's default is so high that a full collection
 * always comes first, at every 64 MB of a transfer. Node 20 and 26 have no such flag.
 */
function collectBuffersYoung(): void {
  if (process.versions.node.startsWith("24.")) setFlagsFromString("--scavenger-max-new-space-capacity-mb=4");
}
