import type { Sealed } from "../base/sealer.ts";
import type { User } from "../model/user.ts";
import type { Collection } from "./collection.ts";
import type { Store } from "./store.ts";

export interface KeyOwner {
  user: Sealed<User>;
  authority: string;
  /** When their last key expires. */
  until: number;
}

/** By user key. */
export const keyOwnersIn = (store: Store): Collection<KeyOwner> =>
  store.collection<KeyOwner>("api-key-owner", { expiresAt: ({ until }) => until });
