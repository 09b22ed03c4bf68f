import { isIPv6 } from "node:net";
import { LRUCache } from "lru-cache";
import { clock } from "../../shared/base/clock.ts";
import { digest } from "../../shared/base/digest.ts";
import type { Logger } from "../../shared/base/log/logger.ts";
import { MINUTE, SECOND } from "../../shared/base/time.ts";
import { WorkQueue } from "../../shared/base/work-queue.ts";
import type { Collection } from "../../shared/store/collection.ts";
import type { Store } from "../../shared/store/store.ts";

/** Where a password comes from. */
export interface Source {
  address: string;
  /** Set for a browser in which this user has signed in before. */
  browserId?: string;
}

/** Allows `burst` failures, and then one for each `regainMs`. */
interface RateLimit {
  key: string;
  burst: number;
  regainMs: number;
}

const FOR_ONE_NAME = { burst: 10, regainMs: MINUTE };
const FOR_ALL_NAMES = { burst: 100, regainMs: 3 * SECOND };

/** So many guesses from one network can exceed its rate limit, being under way when it is spent. */
const MAX_CONCURRENT_CHECKS = 8;
/** Room for a large class that signs in at once from behind one address. */
const MAX_QUEUED = 500;

export class Throttled extends Error {
  constructor(
    readonly seconds: number,
    readonly excess = "failed sign-ins",
  ) {
    super(`Too many ${excess}. Try again in ${seconds} seconds.`);
  }
}

/** Too many passwords are waiting to be checked. This one was not, and counts as no failure. */
export class Overloaded extends Throttled {
  constructor() {
    super(10, "sign-ins at once");
  }
}

/** Directories take many spellings for one name. */
const foldedName = (name: string): string =>
  name
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[\p{White_Space}\p{M}\p{C}]/gu, "");

/** One IPv6 customer has a whole /64. */
function networkOf(address: string): string {
  // Some balancers add the port.
  const bare = address.replace(/^(?:::ffff:)?([\d.]+)(?::\d+)?$|^\[(.*)\](?::\d+)?$/i, "$1$2");
  if (!isIPv6(bare)) return bare;
  const [head = [], tail = []] = bare.split("::").map((part) => part.split(":").filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(":");
}

/** No limit is for a name alone, since a stranger could use that one up. */
function rateLimitsOf(name: string, { address, browserId }: Source): [RateLimit, ...RateLimit[]] {
  if (browserId) return [{ key: digest(`browser ${browserId}`), ...FOR_ONE_NAME }];
  const network = networkOf(address);
  return [
    { key: digest(`name ${network} ${foldedName(name)}`), ...FOR_ONE_NAME },
    { key: digest(`network ${network}`), ...FOR_ALL_NAMES },
  ];
}

/** Slows the guessing of passwords. A right password costs two reads and no write. */
export class Throttle {
  /** When each rate limit's token bucket will be full again. */
  private readonly refilledAt: Collection<number>;
  /** The same, as far as this replica knows. It goes on counting while the store is out of reach. */
  private readonly known = new LRUCache<string, number>({ maxSize: 100_000, sizeCalculation: () => 1 });
  private readonly turns = new WorkQueue(1);
  private readonly checks = new WorkQueue(MAX_CONCURRENT_CHECKS);
  /** Only counts: all that has come from a network and is not yet answered. */
  private readonly arrivals = new WorkQueue(Number.POSITIVE_INFINITY);

  constructor(
    store: Store,
    private readonly log: Logger,
  ) {
    this.refilledAt = store.collection<number>("login-failures", { expiresAt: (at) => at });
  }

  /** Runs `check`, which gives undefined for a wrong password. Throws `Throttled` instead after too many of those. */
  async attempt<T>(name: string, source: Source, check: () => Promise<T | undefined>): Promise<T | undefined> {
    const rateLimits = rateLimitsOf(name, source);
    const [own, widest = own] = rateLimits;
    if (this.arrivals.size(widest.key) >= MAX_QUEUED) throw new Overloaded();
    // In turn, or guesses sent together would all pass before the first was counted.
    return this.arrivals.run(widest.key, () =>
      this.turns.run(own.key, () => this.checks.run(widest.key, () => this.checkWithin(rateLimits, check))),
    );
  }

  private async checkWithin<T>(rateLimits: RateLimit[], check: () => Promise<T | undefined>): Promise<T | undefined> {
    this.throwIfExhausted(rateLimits);
    await Promise.all(
      rateLimits.map(({ key }) =>
        this.refilledAt.get([key]).then(
          (at) => this.learn(key, at),
          () => {},
        ),
      ),
    );
    this.throwIfExhausted(rateLimits);
    const found = await check();
    if (found === undefined) await Promise.all(rateLimits.map((rateLimit) => this.charge(rateLimit)));
    return found;
  }

  private throwIfExhausted(rateLimits: RateLimit[]): void {
    const opensAt = rateLimits.map(({ key, burst, regainMs }) => (this.known.get(key) ?? 0) - (burst - 1) * regainMs);
    const waitMs = Math.max(...opensAt) - clock.now();
    if (waitMs > 0) throw new Throttled(Math.ceil(waitMs / SECOND));
  }

  private async charge({ key, regainMs }: RateLimit): Promise<void> {
    const later = (at = 0): number => Math.max(at, clock.now()) + regainMs;
    this.learn(key, later(this.known.get(key)));
    await this.turns
      .run(`write ${key}`, () => this.refilledAt.update([key], later))
      .catch((error) => this.log.warn("Could not record a failed sign-in", error));
  }

  private learn(key: string, at = 0): void {
    if (at > (this.known.get(key) ?? 0)) this.known.set(key, at);
  }
}
