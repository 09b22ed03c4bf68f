import { LRUCache } from "lru-cache";
import { validatePassword, validateUserName } from "../../shared/base/credential-limits.ts";
import { digest } from "../../shared/base/digest.ts";
import { StaleOnErrorCache } from "../../shared/base/stale-on-error-cache.ts";
import { MINUTE } from "../../shared/base/time.ts";
import type { User } from "../../shared/model/user.ts";
import type { AuthContext } from "./context.ts";
import type { LoginMethods } from "./login-methods.ts";
import type { People } from "./people/people.ts";
import { type Source, Throttle, Throttled } from "./throttle.ts";

/** A name or a password is over its limit. */
export class TooLong extends Error {}

/** Checks names and passwords, from forms and from HTTP Basic. */
export class Passwords {
  private readonly throttle: Throttle;
  private readonly byBasic: StaleOnErrorCache<User>;
  /** Hashes of credentials that turned out to be meant for someone else. */
  private readonly foreign = new LRUCache<string, true>({ maxSize: 10_000, sizeCalculation: () => 1, ttl: MINUTE });

  constructor(
    private readonly context: Pick<AuthContext, "store" | "config" | "events" | "log">,
    private readonly methods: LoginMethods,
    private readonly people: People,
    trustMs: number,
  ) {
    this.throttle = new Throttle(context.store, context.log);
    this.byBasic = new StaleOnErrorCache((sent) => this.checkBasic(sent), { freshMs: trustMs, staleMs: trustMs });
  }

  /** Logs a failure. Throws `TooLong` or `Throttled`. */
  async check(name: string, password: string, source: Source): Promise<User | undefined> {
    const fault = validateUserName(name) ?? validatePassword(password);
    if (fault) throw new TooLong(fault);
    const user = await this.throttle.attempt(name, source, async () =>
      this.methods.authenticate(name, password, await this.people.ownerOfName(name)),
    );
    if (!user) {
      this.context.log.info(`Authentication failure [user: ${name.slice(0, 200)}] [error: Bad credentials]`);
      this.context.events.emit({ type: "sign-in-failed", userName: name.slice(0, 200), address: source.address });
    }
    return user;
  }

  /** As `check`, for the encoded value of a Basic header. */
  async basic(credentials: string, address: string): Promise<User | undefined> {
    return this.byBasic.get(`${credentials}\n${address}`);
  }

  /** For credentials that may be an app's or a proxy's, and then come with each request: they fail once a minute. */
  async basicIfOurs(credentials: string, address: string): Promise<User | undefined> {
    const key = digest(`${credentials}\n${address}`);
    if (this.foreign.has(key)) return undefined;
    try {
      const user = await this.basic(credentials, address);
      if (!user) this.foreign.set(key, true);
      return user;
    } catch (error) {
      if (error instanceof Throttled || error instanceof TooLong) return undefined;
      throw error;
    }
  }

  forgetAll(): void {
    this.byBasic.expireAll();
    this.foreign.clear();
  }

  private checkBasic(sent: string): Promise<User | undefined> {
    const [encoded = "", address = ""] = sent.split("\n");
    const [name = "", ...rest] = Buffer.from(encoded, "base64").toString("utf8").split(":");
    return this.check(name, rest.join(":"), { address });
  }
}
