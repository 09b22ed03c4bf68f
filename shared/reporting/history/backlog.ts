import { isStoreOutage } from "../../base/errors.ts";
import { SECOND } from "../../base/time.ts";
import type { Store } from "../../store/store.ts";

const MAX_WAITING = 1000;
const RETRY_MS = 5 * SECOND;
/** An hour's worth. */
const MAX_RETRIES = 720;

type Write = () => Promise<unknown>;

const backlogs = new WeakMap<Store, Write[]>();

async function retry(store: Store, waiting: Write[], retriesLeft: number): Promise<void> {
  for (let [write] = waiting; write; [write] = waiting) {
    const isStillOut = await write().then(() => false, isStoreOutage);
    if (isStillOut && retriesLeft > 0) return retryLater(store, waiting, retriesLeft - 1);
    if (isStillOut) break;
    waiting.shift();
  }
  backlogs.delete(store);
}

function retryLater(store: Store, waiting: Write[], retriesLeft: number): void {
  setTimeout(() => void retry(store, waiting, retriesLeft), RETRY_MS).unref();
}

/** Makes a write that is safe to repeat. In an outage it waits in memory, since users are shown references then too. */
export async function writeThroughOutage(store: Store, write: Write): Promise<void> {
  try {
    await write();
  } catch (error) {
    const waiting = backlogs.get(store) ?? [];
    if (!isStoreOutage(error) || waiting.length >= MAX_WAITING) throw error;
    if (!backlogs.has(store)) retryLater(store, waiting, MAX_RETRIES);
    backlogs.set(store, waiting);
    waiting.push(write);
  }
}
