import { clock } from "../base/clock.ts";
import type { Collection } from "./collection.ts";

/** The list has one key, which bears the marks and reads of this many starts at the usual pace. */
const USUAL_COUNT = 400;
const MAX_SLOWDOWN = 10;

/** The instances that are starting, each with when a replica was last following it, so that another can take over. */
export class Starts {
  /** How many times less often the list should be marked and read, going by its length when it was last read. */
  slowdown = 1;

  constructor(private readonly starts: Collection<number>) {}

  /** Lists a start that nobody may be following. */
  async addUnfollowed(id: string): Promise<void> {
    await this.starts.create(["all", id], 0);
  }

  /** A mark that will be renewed late is dated ahead, which any release takes for a recent one. */
  follow(id: string, aheadMs = 0): Promise<void> {
    return this.starts.put(["all", id], clock.now() + aheadMs);
  }

  remove(id: string): Promise<void> {
    return this.starts.delete(["all", id]);
  }

  ids(): Promise<string[]> {
    return this.unfollowedSince(Infinity);
  }

  async unfollowedSince(at: number): Promise<string[]> {
    const entries = await this.starts.list(["all"]);
    this.slowdown = Math.min(Math.max(Math.floor(entries.length / USUAL_COUNT), 1), MAX_SLOWDOWN);
    return entries.flatMap(({ key, value }) => (value <= at ? key.slice(1) : []));
  }
}
