import { clock } from "../../base/clock.ts";
import { pause, SECOND } from "../../base/time.ts";
import type { Instance } from "../../model/instance.ts";
import type { ServerLifecycle } from "../core/context.ts";

/** The page counts the seconds of a start by these replies, and each holds one of the browser's six connections. */
const WATCH_MS = SECOND;
const REREAD_MS = SECOND / 4;

/** Events tell only of the starts that this process follows. Reads are spent on the phase that the app's answer ends. */
function needsRereading({ store, background }: ServerLifecycle, { id, phase }: Instance): boolean {
  return store.shared && phase === "starting" && !background.isRunningFor("follow-start", id);
}

/** An instance's record. One that is starting, and for which `waits` holds, is given at its next step or in a second. */
export async function watchStart(
  lifecycle: ServerLifecycle,
  id: string,
  waits: (instance: Instance) => boolean,
  signal: AbortSignal,
): Promise<Instance | undefined> {
  const { store, events } = lifecycle;
  let told: Instance | undefined;
  let wake = new AbortController();
  const wakeUp = (): void => wake.abort();
  // Before the read, so that no change falls between the two.
  const stopListening = events.onInstance(id, (instance) => {
    told = instance;
    wakeUp();
  });
  signal.addEventListener("abort", wakeUp);
  try {
    const first = await store.instances.get(id);
    if (first?.status !== "New" || !waits(first)) return first;
    const until = clock.now() + WATCH_MS;
    const pauseMs = needsRereading(lifecycle, first) ? REREAD_MS : WATCH_MS;
    for (let read: Instance | undefined = first; ; ) {
      const latest = told ?? read;
      const hasMoved = latest?.status !== "New" || latest.phase !== first.phase;
      if (hasMoved || signal.aborted || clock.now() >= until) return latest;
      wake = new AbortController();
      await pause(Math.min(pauseMs, until - clock.now()), wake.signal);
      // The next call begins with a read.
      if (!wake.signal.aborted && until - clock.now() > REREAD_MS / 2) read = await store.instances.get(id);
    }
  } finally {
    stopListening();
    signal.removeEventListener("abort", wakeUp);
  }
}
