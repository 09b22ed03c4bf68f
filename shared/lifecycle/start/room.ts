// A user's limit can be full of starts that are not admitted, and may never be: they race this one, or their replica
// has gone. Neither is an app that the user could stop.
import { Refusal } from "../../access/refusal.ts";
import { clock } from "../../base/clock.ts";
import { pause, SECOND } from "../../base/time.ts";
import { type Instance, isAdmitted } from "../../model/instance.ts";
import type { Key } from "../../store/keys.ts";
import type { Store } from "../../store/store.ts";

/** Many times what an admission takes. One that is only slow loses nothing but this try. */
const ABANDONED_AFTER_MS = 10 * SECOND;
/** Under three seconds together, which the app page waits for. */
const PAUSES_MS = [0, 25, 50, 100, 200, 400, 500, 500, 500, 500];

export function startPending(detail: string): Refusal {
  const message = "A start of yours is unfinished, and is being cleared up. Try again in a moment.";
  return new Refusal("start_pending", message, { detail, until: clock.now() + 5 * SECOND });
}

/** Ends a start that is long overdue for admission. The delete is conditional, as the admission is, so only one wins. */
export async function endIfAbandoned(store: Store, holder: Instance | undefined): Promise<boolean> {
  if (!holder || isAdmitted(holder) || clock.now() - holder.updatedAt < ABANDONED_AFTER_MS) return false;
  await store.instances.discardUnadmitted(holder.id);
  return true;
}

interface UserLimit {
  /** Its key in the configuration. */
  name: string;
  limit: number;
  scope: Key;
  take(): Promise<Key | undefined>;
  /** How many instances count against it without holding a slot. */
  unslotted?(): Promise<number>;
  refusal(running: number): Refusal;
}

/** Takes a slot. It throws the limit's own refusal only when admitted instances fill it. */
export async function takeRoom(store: Store, { name, limit, scope, ...own }: UserLimit): Promise<Key> {
  for (const pauseMs of PAUSES_MS) {
    if (pauseMs > 0) await pause(pauseMs);
    const slot = await own.take();
    if (slot) return slot;
    const ids = await store.reservations.instanceIdsIn(scope);
    const holders = await Promise.all(ids.map((id) => store.instances.getLive(id)));
    const running = holders.filter((holder) => holder && isAdmitted(holder)).length + ((await own.unslotted?.()) ?? 0);
    if (running >= limit) throw own.refusal(running);
    const freed = await Promise.all(holders.map((holder) => !holder || endIfAbandoned(store, holder)));
    if (freed.includes(true)) await store.reservations.repairScope(scope);
  }
  throw startPending(`The user's ${name} of ${limit} is taken up by starts that were not admitted, as after a crash.`);
}
