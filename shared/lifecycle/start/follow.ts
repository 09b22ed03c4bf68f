import { clock } from "../../base/clock.ts";
import { SECOND } from "../../base/time.ts";
import type { Instance } from "../../model/instance.ts";
import { retryOnStoreOutage } from "../../store/retry.ts";
import type { ServerLifecycle } from "../core/context.ts";
import { dispatchStep } from "../core/context.ts";
import { activate } from "./activate.ts";

const FOLLOW_MARK_MS = 3 * SECOND;

/** The second half of every start, once it is admitted: has its container launched, and follows it until it is up. */
export async function beginStart(lifecycle: ServerLifecycle, instance: Instance): Promise<void> {
  lifecycle.events.emit({ type: "requested", instance });
  followStart(lifecycle, instance.id, instance);
  if (instance.kind !== "seat") await dispatchStep(lifecycle, "launch", instance.id);
}

/** Activates an instance in the background, and lets other replicas see that this one is at it. */
function followStart(lifecycle: ServerLifecycle, id: string, known?: Instance): void {
  const { background, store, log } = lifecycle;
  void background.runFor("follow-start", id, async () => {
    let skips = 0;
    const mark = async (): Promise<void> => {
      if (skips-- > 0) return;
      await background.runFor("mark-start", id, async () => {
        const extra = store.starts.slowdown - 1;
        await store.starts.follow(id, extra * FOLLOW_MARK_MS);
        skips = extra;
      });
    };
    const marking = setInterval(mark, FOLLOW_MARK_MS);
    const marked = mark();
    let tries = 0;
    const follow = (): Promise<void> => activate(lifecycle, id, background.signal, tries++ === 0 ? known : undefined);
    try {
      await retryOnStoreOutage(log, follow, background.signal);
    } finally {
      clearInterval(marking);
      await marked;
    }
    if (!background.signal.aborted) await store.starts.remove(id);
  });
}

/** From now on, takes over the starts whose replica has gone. */
export function takeOverStarts(lifecycle: ServerLifecycle): void {
  const { background, store } = lifecycle;
  const takeOver = async (): Promise<void> => {
    const graceMs = store.shared ? 2.5 * FOLLOW_MARK_MS : 0;
    for (const id of await store.starts.unfollowedSince(clock.now() - graceMs)) followStart(lifecycle, id);
  };
  void background.run("take-over-starts", takeOver);
  background.repeat("take-over-starts", () => 2 * SECOND * store.starts.slowdown, takeOver);
}
