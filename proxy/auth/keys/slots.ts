import { randomUUID } from "node:crypto";
import { clock } from "../../../shared/base/clock.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import { WorkQueue } from "../../../shared/base/work-queue.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import type { Store } from "../../../shared/store/store.ts";

/** A reservation for a key that is being made. One that a crash leaves behind expires. */
interface Slot {
  id: string;
  keyId: string;
  until: number;
}

const HOLD_MS = MINUTE;

/**
 * Keeps a user within their limit of keys, across replicas. A stored key is its own slot. Those being made stand in
 * line in one item, which is written conditionally, and each counts all that are ahead of it.
 */
export class KeySlots {
  private readonly lines: Collection<Slot[]>;
  /** Serializes this replica's writes, to avoid contention on the item. */
  private readonly turns = new WorkQueue(1);

  constructor(
    store: Store,
    private readonly limit: number,
    private readonly storedIds: (ownerKey: string) => Promise<string[]>,
  ) {
    this.lines = store.collection("api-key-slots", {
      expiresAt: (slots) => Math.max(0, ...slots.map(({ until }) => until)),
    });
  }

  /** Runs `storeKey` if there is room, and says whether there was. */
  withSlot(ownerKey: string, keyId: string, storeKey: () => Promise<void>): Promise<boolean> {
    return this.turns.run(ownerKey, async () => {
      const slot = { id: randomUUID(), keyId, until: clock.now() + HOLD_MS };
      const others = (slots: Slot[] = []): Slot[] =>
        slots.filter(({ id, until }) => id !== slot.id && until > clock.now());
      const line = await this.lines.update([ownerKey], (slots) => [...others(slots), slot]);
      try {
        // In this order: whoever has left the line has stored their key.
        const taken = new Set([...others(line).map((ahead) => ahead.keyId), ...(await this.storedIds(ownerKey))]);
        taken.delete(keyId);
        if (taken.size >= this.limit) return false;
        await storeKey();
        return true;
      } finally {
        await this.lines.update([ownerKey], others).catch(() => {});
      }
    });
  }
}
