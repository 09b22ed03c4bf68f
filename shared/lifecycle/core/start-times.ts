import type { Instance } from "../../model/instance.ts";
import type { Store } from "../../store/store.ts";

const START_TIMES_KEPT = 9;

export async function recordStartTime({ startTimes }: Store, instance: Instance): Promise<void> {
  const tookMs = instance.updatedAt - instance.createdAt;

  // Only an estimate rests on these, so a write lost to a race is not worth a retry.
  const earlier = (await startTimes.get([instance.appId])) ?? [];
  await startTimes.put([instance.appId], [...earlier, tookMs].slice(-START_TIMES_KEPT));
}

/** The median of the app's last few starts. */
export async function usualStartMs(store: Store, appId: string): Promise<number | undefined> {
  const times = (await store.startTimes.get([appId])) ?? [];
  return times.toSorted((one, other) => one - other)[Math.floor(times.length / 2)];
}
