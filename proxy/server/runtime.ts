import { executionAsyncResource } from "node:async_hooks";

const kept: object[] = [];

/** Fits V8 to a process that runs for months. It affects the whole process, so only an entry point calls it. */
export function tuneRuntime(): void {
  // Streams call `nextTick` at every read and write. If no tick is alive through a few collections, V8 forgets their
  // shape, and builds each later one on a path that is five times slower.
  process.nextTick(() => kept.push(executionAsyncResource()));
}
