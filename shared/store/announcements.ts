import { clock } from "../base/clock.ts";
import { DAY } from "../base/time.ts";
import { type Announcement, statusAt } from "../model/announcement.ts";
import type { Collection } from "./collection.ts";
import type { Key } from "./keys.ts";

const KEY: Key = ["all"];
const KEEP_ENDED_MS = 30 * DAY;

const kept = (all: Announcement[] = []): Announcement[] =>
  all.filter(({ endsAt = Infinity }) => endsAt + KEEP_ENDED_MS > clock.now());

/** All announcements are one item, of which each replica keeps a copy. So pages and starts never ask the store. */
export class Announcements {
  private copy: readonly Announcement[] | undefined;
  /** Tells a read that a write of this process overtook it. */
  private writes = 0;

  constructor(private readonly items: Collection<Announcement[]>) {}

  /** Those that apply now, by the copy. */
  inForce(): Announcement[] {
    const now = clock.now();
    return (this.copy ?? []).filter((one) => statusAt(one, now) === "active");
  }

  /** Reads the store only if there is no copy yet. */
  async ensureRead(): Promise<void> {
    if (!this.copy) await this.read();
  }

  /** All that are stored, oldest first. Renews the copy. */
  async read(): Promise<Announcement[]> {
    const { writes } = this;
    const all = kept(await this.items.get(KEY));
    if (writes === this.writes) this.copy = all;
    return all;
  }

  /** As `Collection.update`. `change` may throw to refuse. */
  async update(change: (all: Announcement[]) => Announcement[]): Promise<Announcement[]> {
    const written = (await this.items.update(KEY, (all) => change(kept(all)))) ?? [];
    this.writes++;
    this.copy = written;
    return written;
  }
}
