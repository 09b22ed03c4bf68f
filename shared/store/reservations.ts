import type { Collection, Entry } from "./collection.ts";
import type { Key } from "./keys.ts";

interface Reservation {
  holder: string;
}

/** Looks at this many random stretches before reading a whole limit, so that a start costs the same under a large one. */
const RANDOM_PROBES = 4;
const PROBE_RANGE = 128;
/** The holders of a limit up to this size are checked when it is full. */
const SMALL_LIMIT = 16;

const slotName = (index: number): string => String(index).padStart(10, "0");

/** What a limit applies to. */
export const slotScopes = {
  user: (userKey: string, appId: string): Key => [userKey, "slot", appId],
  /** All of a user's apps. Unlike the others, it is taken only under a limit. */
  userTotal: (userKey: string): Key => [userKey, "total"],
  app: (appId: string): Key => [`app:${appId}`],
  pool: (appId: string): Key => [`pool:${appId}`],
  jobs: (job: string): Key => [`jobs:${job}`],
  server: (): Key => ["all"],
};

interface InstanceName {
  userKey: string;
  appId: string;
  name: string;
}

const nameKey = ({ userKey, appId, name }: InstanceName): Key => [userKey, "name", appId, name];

/** Whether it is one of that user's names or slots. */
export const isReservedFor = ([scope]: Key, userKey: string): boolean => scope === userKey;

export const isSlotOf = (scope: Key, key: Key): boolean => scope.every((part, index) => key[index] === part);

/**
 * Names and slots, each held by one instance. A limit is a set of numbered slots, not a counter: a slot says who holds
 * it, so one that a crash left behind can be recognised and freed.
 *
 * An instance takes a slot of its user and of its app even under no limit, so slots are also the index of instances by
 * user and by app. Only this module knows the keys behind both roles.
 */
export class Reservations {
  constructor(
    private readonly items: Collection<Reservation>,
    /** A holder's record is written before it reserves anything, so one that is not live never will be. */
    private readonly isLive: (holder: string) => Promise<boolean>,
  ) {}

  /** Undefined when a live instance holds the name. With `mayHoldIt`, that may be the holder itself. */
  async reserveName(name: InstanceName, holder: string, { mayHoldIt = false } = {}): Promise<Key | undefined> {
    const key = nameKey(name);
    while (!(await this.items.create(key, { holder }))) {
      const entry = await this.items.entry(key);
      if (mayHoldIt && entry?.value.holder === holder) break;
      if (entry && !(await this.freeIfStale(entry))) return undefined;
    }
    return key;
  }

  /**
   * Takes one of `limit` slots, if one is free. A negative limit is none, but the holder counts if one is set later.
   * Reservations for one holder that can overlap need an `attempt` each, or releasing one would release the other.
   */
  async reserveSlot(scope: Key, limit: number, holder: string, attempt = ""): Promise<Key | undefined> {
    const take = async (slot: string): Promise<Key | undefined> =>
      (await this.items.create([...scope, slot], { holder })) ? [...scope, slot] : undefined;

    // "~" sorts after every number, among the slots beyond the limit. Only the holder can have taken it before.
    const unnumbered = `~${holder}${attempt}`;
    if (limit < 0) return (await take(unnumbered)) ?? [...scope, unnumbered];

    if (limit > PROBE_RANGE && (await this.items.list(scope, { from: slotName(limit), limit: 1 })).length === 0) {
      for (let guess = 0; guess < RANDOM_PROBES; guess++) {
        const slot = await this.guessFree(scope, limit);
        const key = slot && (await take(slot));
        if (key) return key;
      }
    }
    for (;;) {
      const held = await this.items.list(scope);
      if (held.length >= limit) {
        if (held.length > SMALL_LIMIT) return undefined;
        const freed = await Promise.all(held.map((entry) => this.freeIfStale(entry)));
        if (freed.includes(true)) continue;
        return undefined;
      }
      // Holders from before the limit was lowered use up room too, so racers choose among only as many as are left.
      const taken = new Set(held.map(({ key }) => key.at(-1)));
      const free: string[] = [];
      for (let index = 0; free.length < Math.min(limit - held.length, 100); index++) {
        if (!taken.has(slotName(index))) free.push(slotName(index));
      }
      const key = await take(free[Math.floor(Math.random() * free.length)] ?? slotName(0));
      if (key) return key;
    }
  }

  async holderOfName(name: InstanceName): Promise<string | undefined> {
    return (await this.items.get(nameKey(name)))?.holder;
  }

  /** The ids of a user's instances of every app. Some may have just ended, or be on their way to another user. */
  async instanceIdsOf(userKey: string): Promise<string[]> {
    return [...new Set(await this.instanceIdsIn([userKey, "slot"]))];
  }

  /** The ids of the instances that count against one limit. */
  async instanceIdsIn(scope: Key): Promise<string[]> {
    return (await this.items.list(scope)).map(({ value }) => value.holder);
  }

  /** Frees those of `keys` that the holder still has. */
  async release(keys: readonly Key[], holder: string): Promise<void> {
    await Promise.all(
      keys.map(async (key) => {
        const entry = await this.items.entry(key);
        if (entry?.value.holder === holder) await this.items.deleteUnchanged(entry);
      }),
    );
  }

  /** Frees what crashes left behind. `knownLive` only saves reads. */
  async repair(knownLive: Pick<ReadonlySet<string>, "has">, partition?: number): Promise<void> {
    for (const entry of await this.items.all(partition)) {
      if (!knownLive.has(entry.value.holder)) await this.freeIfStale(entry);
    }
  }

  /** As `repair`, for one limit. */
  async repairScope(scope: Key): Promise<void> {
    await Promise.all((await this.items.list(scope)).map((entry) => this.freeIfStale(entry)));
  }

  private async guessFree(scope: Key, limit: number): Promise<string | undefined> {
    const first = PROBE_RANGE * Math.floor((Math.random() * limit) / PROBE_RANGE);
    const slots = Array.from({ length: Math.min(PROBE_RANGE, limit - first) }, (_, index) => slotName(first + index));
    const held = await this.items.list(scope, { from: slots[0], to: slots.at(-1) });
    const taken = new Set(held.map(({ key }) => key.at(-1)));
    const free = slots.filter((slot) => !taken.has(slot));
    return free[Math.floor(Math.random() * free.length)];
  }

  private async freeIfStale(entry: Entry<Reservation>): Promise<boolean> {
    if (await this.isLive(entry.value.holder)) return false;
    await this.items.deleteUnchanged(entry);
    return true;
  }
}
