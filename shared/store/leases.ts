import type { Collection } from "./collection.ts";

export interface Lease {
  holder: string;
  until: number;
}

/** Keeps work with one process at a time. A lease can lapse under a slow holder, so the work must bear repeating. */
export class Leases {
  constructor(private readonly leases: Collection<Lease>) {}

  /** Takes or extends the lease. False while another holds it. */
  async acquire(name: string, holder: string, durationMs: number): Promise<boolean> {
    const lease = await this.leases.update([name], (current) =>
      current && current.holder !== holder ? undefined : { holder, until: Date.now() + durationMs },
    );
    return lease !== undefined;
  }

  async release(name: string, holder: string): Promise<void> {
    const entry = await this.leases.entry([name]);
    if (entry?.value.holder === holder) await this.leases.deleteUnchanged(entry);
  }
}
