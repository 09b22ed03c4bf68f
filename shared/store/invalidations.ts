import type { Collection } from "./collection.ts";

/** Tells the other replicas that a login, an instance or a user's groups are no longer what they remember. */
export interface Notice {
  about: "login" | "instance" | "groups";
  id: string;
  at: number;
}

const timeKey = (at: number): string => String(at).padStart(15, "0");

/** One short list that each replica reads, instead of reading the login and the upstream of every open socket. */
export class Notices {
  constructor(
    private readonly notices: Collection<Notice>,
    private readonly shared: boolean,
  ) {}

  /** Does nothing where there is no other replica. */
  async publish(about: Notice["about"], id: string): Promise<void> {
    if (!this.shared) return;
    const at = Date.now();
    await this.notices.put(["recent", timeKey(at), id], { about, id, at });
  }

  async since(at: number): Promise<Notice[]> {
    return (await this.notices.list(["recent"], { from: timeKey(at) })).map(({ value }) => value);
  }
}
