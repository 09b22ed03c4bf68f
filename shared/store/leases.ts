import { randomUUID } from "node:crypto";
import { clock } from "../base/clock.ts";
import type { Collection } from "./collection.ts";

export interface Lease {
  holder: string;
  until: number;
}

export interface LeaseTerms {
  name: string;
  durationMs: number;
  /**
   * `leader`: one replica does a regular job, and keeps the lease between rounds. `replica`: one replica at a time.
   * `call`: one call at a time, within a process too.
   */
  heldBy: "leader" | "replica" | "call";
}

/** Keeps work with one process at a time. A lease can lapse under a slow holder, so the work must bear repeating. */
export class Leases {
  private readonly replica = randomUUID();

  constructor(
    private readonly leases: Collection<Lease>,
    private readonly shared: boolean,
  ) {}

  /** Does the work under a lease. Undefined, with nothing done, while another holds it. */
  async hold<T>({ name, durationMs, heldBy }: LeaseTerms, work: () => Promise<T>): Promise<{ result: T } | undefined> {
    if (heldBy !== "call" && !this.shared) return { result: await work() };
    const holder = heldBy === "call" ? randomUUID() : this.replica;
    if (!(await this.acquire(name, holder, durationMs))) return undefined;
    try {
      return { result: await work() };
    } finally {
      if (heldBy !== "leader") await this.release(name, holder);
    }
  }

  /** Takes or extends the lease. False while another holds it. */
  async acquire(name: string, holder: string, durationMs: number): Promise<boolean> {
    const lease = await this.leases.update([name], (current) =>
      current && current.holder !== holder ? undefined : { holder, until: clock.now() + durationMs },
    );
    return lease !== undefined;
  }

  async release(name: string, holder: string): Promise<void> {
    const entry = await this.leases.entry([name]);
    if (entry?.value.holder === holder) await this.leases.deleteUnchanged(entry);
  }
}
