import { clock } from "../base/clock.ts";
import type { Collection } from "./collection.ts";
import { timeKey } from "./keys.ts";

/** Tells the other replicas that a login, an instance, a published app or a user's access is not what they remember. */
export interface Invalidation {
  about: "login" | "instance" | "groups" | "person" | "published-app";
  id: string;
  at: number;
}

/** One short list that each replica reads, instead of reading the login and the upstream of every open socket. */
export class Invalidations {
  constructor(
    private readonly invalidations: Collection<Invalidation>,
    private readonly shared: boolean,
  ) {}

  /** Does nothing where there is no other replica. */
  async publish(about: Invalidation["about"], id: string): Promise<void> {
    if (!this.shared) return;
    const at = clock.now();
    await this.invalidations.put(["recent", timeKey(at), id], { about, id, at });
  }

  async since(at: number): Promise<Invalidation[]> {
    return (await this.invalidations.list(["recent"], { from: timeKey(at) })).map(({ value }) => value);
  }
}
