import { DAY } from "../../base/time.ts";
import type { Failure } from "../../model/instance.ts";
import type { Collection, Entry, Key } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";

/** Points to a container that is not yet full. Only a hint: the container's record decides. */
export interface Spare {
  /** It is up and has a free seat. */
  ready: boolean;
  fingerprint: string;
}

/** What a pool remembers between two looks at it. */
export interface PoolMemory {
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
export interface SeatLists {
  spares: Collection<Spare>;
  /** Until when each instance waits, which is also its place in the queue. */
  waiting: Collection<number>;
  memory: Collection<PoolMemory>;
}

export function seatLists(store: Store): SeatLists {
  return {
    spares: store.collection("spare"),
    waiting: store.collection<number>("seat-wait", { expiresAt: (until) => until }),
    memory: store.collection<PoolMemory>("pool", { expiresAt: ({ updatedAt }) => updatedAt + DAY }),
  };
}

/** All apps share a prefix, so that one query reads them all. */
export const EVERY_APP: Key = ["all"];

export const listKey = ({ appId, id }: { appId: string; id: string }): Key => [...EVERY_APP, appId, id];

export const appIdIn = ({ key }: Entry<unknown>): string => key[1] ?? "";

export const idIn = ({ key }: Entry<unknown>): string => key[2] ?? "";
