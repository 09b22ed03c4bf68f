import type { Collection, Entry } from "../../../shared/store/collection.ts";
import { timeKey } from "../../../shared/store/keys.ts";
import type { Store } from "../../../shared/store/store.ts";

/** Someone's access may end at this time. Their record says whether it does. */
export interface AccessEnd {
  userKey: string;
  at: number;
}

/** The blocks and end dates that are yet to be carried out, in the order of their time. */
export class AccessSchedule {
  private readonly ends: Collection<AccessEnd>;

  constructor(store: Store) {
    this.ends = store.collection("access-end");
  }

  /** Before the change of the record, so that a crash between the two leaves nobody half blocked. */
  add(userKey: string, at: number): Promise<void> {
    return this.ends.put(["due", timeKey(at), userKey], { userKey, at });
  }

  until(at: number): Promise<Entry<AccessEnd>[]> {
    return this.ends.list(["due"], { to: timeKey(at) });
  }

  remove(entry: Entry<AccessEnd>): Promise<void> {
    return this.ends.deleteUnchanged(entry);
  }
}
