import type { Instance } from "../../model/instance.ts";
import type { Store } from "../../store/store.ts";
import { EVERY_APP, idIn, seatLists } from "./lists.ts";

export const waitsUntil = ({ createdAt, settings }: Instance): number => createdAt + (settings.seatWaitMs ?? 0);

/** How many came before this instance and still wait for a seat of its app. It stops counting at `most`. */
export async function countAhead(store: Store, instance: Instance, most: number): Promise<number> {
  const own = waitsUntil(instance);
  const earlier = (await seatLists(store).waiting.list([...EVERY_APP, instance.appId])).filter(
    (entry) => entry.value < own || (entry.value === own && idIn(entry) < instance.id),
  );
  let count = 0;
  for (const entry of earlier) {
    // A crash can leave an entry behind, which must hold nobody back.
    if ((await store.instances.getLive(idIn(entry)))?.status === "New") count++;
    if (count >= most) break;
  }
  return count;
}
