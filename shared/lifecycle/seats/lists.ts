import { DAY } from "../../base/time.ts";
import type { Failure, Instance } from "../../model/instance.ts";
import type { Collection, Entry } from "../../store/collection.ts";
import type { Key } from "../../store/keys.ts";
import type { Store } from "../../store/store.ts";

/** All apps share a prefix, so that one query reads them all. */
export const EVERY_APP: Key = ["all"];

/** Points to a container that is not yet full. Only a hint: the container's record decides. */
export interface Spare {
  /** It is up and has a free seat. */
  ready: boolean;
  fingerprint: string;
}

/** What a pool remembers between two looks at it. */
export interface PoolState {
  fingerprint: string;
  updatedAt: number;
  grownAt: number;
  /** Containers that have failed since one last came up. */
  failures: number;
  /** Those of them that never came up. */
  failedStarts?: number;
  lastFailure?: { at: number; id: string; failure: Failure; createdAt?: number };
}

/** Short lists, so that a claim or a refill costs the same however many seats are taken. */
interface SeatLists {
  spares: Collection<Spare>;
  /** Until when each instance waits, which is also its place in the queue. */
  waiting: Collection<number>;
  poolState: Collection<PoolState>;
}

export function seatLists(store: Store): SeatLists {
  return {
    spares: store.collection("spare"),
    waiting: store.collection<number>("seat-wait", { expiresAt: (until) => until }),
    poolState: store.collection<PoolState>("pool", { expiresAt: ({ updatedAt }) => updatedAt + DAY }),
  };
}

export const listKey = ({ appId, id }: { appId: string; id: string }): Key => [...EVERY_APP, appId, id];

export const appIdIn = ({ key }: Entry<unknown>): string => key[1] ?? "";

export const idIn = ({ key }: Entry<unknown>): string => key[2] ?? "";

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
