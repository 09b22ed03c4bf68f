import type { Collection, Entry, Key } from "./collection.ts";

export interface Claim {
  holder: string;
}

/** Looks at this many random stretches before reading a whole limit, so that a start costs the same under a large one. */
const GUESSES = 4;
const STRETCH = 128;
/** The holders of a limit up to this size are checked when it is full. */
const SMALL_LIMIT = 16;

const slotName = (index: number): string => String(index).padStart(10, "0");

/**
 * Names and slots, each held by one instance. A limit is a set of numbered slots, not a counter: a slot says who holds
 * it, so one that a crash left behind can be recognised and freed.
 */
export class Claims {
  constructor(
    private readonly claims: Collection<Claim>,
    /** A holder's record is written before it claims anything, so one that is not live never will be. */
    private readonly isLive: (holder: string) => Promise<boolean>,
  ) {}

  /** False when a live instance holds the name. */
  async claimName(key: Key, holder: string): Promise<boolean> {
    while (!(await this.claims.create(key, { holder }))) {
      const entry = await this.claims.entry(key);
      if (entry && !(await this.freeIfStale(entry))) return false;
    }
    return true;
  }

  /**
   * Takes one of `limit` slots, if one is free. A negative limit is none, but the holder counts if one is set later.
   * Claims for one holder that can overlap need an `attempt` each, or releasing one would release the other.
   */
  async claimSlot(scope: Key, limit: number, holder: string, attempt = ""): Promise<Key | undefined> {
    const take = async (slot: string): Promise<Key | undefined> =>
      (await this.claims.create([...scope, slot], { holder })) ? [...scope, slot] : undefined;

    // "~" sorts after every number, among the slots beyond the limit. Only the holder can have taken it before.
    const unnumbered = `~${holder}${attempt}`;
    if (limit < 0) return (await take(unnumbered)) ?? [...scope, unnumbered];

    if (limit > STRETCH && (await this.claims.list(scope, { from: slotName(limit), limit: 1 })).length === 0) {
      for (let guess = 0; guess < GUESSES; guess++) {
        const slot = await this.guessFree(scope, limit);
        const key = slot && (await take(slot));
        if (key) return key;
      }
    }
    for (;;) {
      const held = await this.claims.list(scope);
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

  async holderOf(key: Key): Promise<string | undefined> {
    return (await this.claims.get(key))?.holder;
  }

  async holdersBelow(prefix: Key): Promise<string[]> {
    return (await this.claims.list(prefix)).map(({ value }) => value.holder);
  }

  /** Frees those of `keys` that the holder still has. */
  async release(keys: readonly Key[], holder: string): Promise<void> {
    await Promise.all(
      keys.map(async (key) => {
        const entry = await this.claims.entry(key);
        if (entry?.value.holder === holder) await this.claims.deleteUnchanged(entry);
      }),
    );
  }

  /** Frees what crashes left behind. `knownLive` only saves reads. */
  async repair(knownLive: ReadonlySet<string>): Promise<void> {
    for (const entry of await this.claims.all()) {
      if (!knownLive.has(entry.value.holder)) await this.freeIfStale(entry);
    }
  }

  private async guessFree(scope: Key, limit: number): Promise<string | undefined> {
    const first = STRETCH * Math.floor((Math.random() * limit) / STRETCH);
    const slots = Array.from({ length: Math.min(STRETCH, limit - first) }, (_, index) => slotName(first + index));
    const held = await this.claims.list(scope, { from: slots[0], to: slots.at(-1) });
    const taken = new Set(held.map(({ key }) => key.at(-1)));
    const free = slots.filter((slot) => !taken.has(slot));
    return free[Math.floor(Math.random() * free.length)];
  }

  private async freeIfStale(entry: Entry<Claim>): Promise<boolean> {
    if (await this.isLive(entry.value.holder)) return false;
    await this.claims.deleteUnchanged(entry);
    return true;
  }
}
