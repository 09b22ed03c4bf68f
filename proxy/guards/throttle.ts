import { isIPv6 } from "node:net";
import { HTTPException } from "hono/http-exception";
import { LRUCache } from "lru-cache";
import { digest } from "../../shared/digest.ts";
import type { Logger } from "../../shared/log/logger.ts";
import type { Collection } from "../../shared/store/collection.ts";
import type { Store } from "../../shared/store/store.ts";
import { MINUTE, SECOND } from "../../shared/time.ts";

/** Where a password comes from. */
export interface Source {
  address: string;
  /** Set for a browser in which this user has signed in before. */
  browserId?: string;
}

/** Allows `burst` failures, and then one for each `regainMs`. */
interface Allowance {
  key: string;
  burst: number;
  regainMs: number;
}

const FOR_ONE_NAME = { burst: 10, regainMs: MINUTE };
const FOR_ALL_NAMES = { burst: 100, regainMs: 3 * SECOND };

export class Throttled extends HTTPException {
  constructor(readonly seconds: number) {
    super(429, { message: `Too many failed sign-ins. Try again in ${seconds} seconds.` });
  }

  override getResponse(): Response {
    const body = { status: "fail", data: "too many failed sign-ins", message: this.message };
    return Response.json(body, { status: 429, headers: { "Retry-After": String(this.seconds) } });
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

/** None is for a name alone, since a stranger could use that one up. */
function allowancesOf(name: string, { address, browserId }: Source): [Allowance, ...Allowance[]] {
  if (browserId) return [{ key: digest(`browser ${browserId}`), ...FOR_ONE_NAME }];
  const network = networkOf(address);
  return [
    { key: digest(`name ${network} ${foldedName(name)}`), ...FOR_ONE_NAME },
    { key: digest(`network ${network}`), ...FOR_ALL_NAMES },
  ];
}

/** Slows the guessing of passwords. A right password costs two reads and no write. */
export class Throttle {
  /** When each allowance will be whole again. */
  private readonly wholeAt: Collection<number>;
  /** The same, as far as this replica knows. It goes on counting while the store is out of reach. */
  private readonly known = new LRUCache<string, number>({ maxSize: 100_000, sizeCalculation: () => 1 });
  private readonly queues = new Map<string, Promise<unknown>>();

  constructor(
    store: Store,
    private readonly log: Logger,
  ) {
    this.wholeAt = store.collection<number>("login-failures", { expiresAt: (at) => at });
  }

  /** Runs `check`, which finds nothing for a wrong password. Throws `Throttled` instead after too many of those. */
  attempt<T>(name: string, source: Source, check: () => Promise<T | undefined>): Promise<T | undefined> {
    const allowances = allowancesOf(name, source);
    // One at a time, or guesses sent together would all pass before the first was counted.
    return this.inTurn(allowances[0].key, async () => {
      this.refuseSpent(allowances);
      await Promise.all(
        allowances.map(({ key }) =>
          this.wholeAt.get([key]).then(
            (at) => this.learn(key, at),
            () => {},
          ),
        ),
      );
      this.refuseSpent(allowances);
      const found = await check();
      if (found === undefined) await Promise.all(allowances.map((allowance) => this.charge(allowance)));
      return found;
    });
  }

  private refuseSpent(allowances: Allowance[]): void {
    const opensAt = allowances.map(({ key, burst, regainMs }) => (this.known.get(key) ?? 0) - (burst - 1) * regainMs);
    const waitMs = Math.max(...opensAt) - Date.now();
    if (waitMs > 0) throw new Throttled(Math.ceil(waitMs / SECOND));
  }

  private async charge({ key, regainMs }: Allowance): Promise<void> {
    const later = (at = 0): number => Math.max(at, Date.now()) + regainMs;
    this.learn(key, later(this.known.get(key)));
    await this.inTurn(`write ${key}`, () => this.wholeAt.update([key], later)).catch((error) =>
      this.log.warn("Could not tell the other replicas of a failed sign-in", error),
    );
  }

  private learn(key: string, at = 0): void {
    if (at > (this.known.get(key) ?? 0)) this.known.set(key, at);
  }

  private inTurn<T>(key: string, work: () => Promise<T>): Promise<T> {
    const turn: Promise<T> = (this.queues.get(key) ?? Promise.resolve()).then(work, work).finally(() => {
      if (this.queues.get(key) === turn) this.queues.delete(key);
    });
    this.queues.set(key, turn);
    return turn;
  }
}
