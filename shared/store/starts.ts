import { clock } from "../base/clock.ts";
import type { Collection } from "./collection.ts";

/** The instances that are starting, each with when a replica was last following it, so that another can take over. */
export class Starts {
  constructor(private readonly starts: Collection<number>) {}

  /** Lists a start that nobody may be following. */
  async addUnfollowed(id: string): Promise<void> {
    await this.starts.create(["all", id], 0);
  }

  follow(id: string): Promise<void> {
    return this.starts.put(["all", id], clock.now());
  }

  remove(id: string): Promise<void> {
    return this.starts.delete(["all", id]);
  }

  async unfollowedSince(at: number): Promise<string[]> {
    return (await this.starts.list(["all"])).flatMap(({ key, value }) => (value <= at ? key.slice(1) : []));
  }
}
