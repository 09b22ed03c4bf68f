import { LRUCache } from "lru-cache";
import type { Background } from "../../../shared/base/background.ts";
import { clock } from "../../../shared/base/clock.ts";
import { pause, SECOND } from "../../../shared/base/time.ts";
import type { StateContext } from "../../../shared/lifecycle/core/context.ts";
import { signOut } from "../../../shared/lifecycle/stop/logout.ts";
import type { Login } from "../../../shared/model/login.ts";
import type { User } from "../../../shared/model/user.ts";
import type { LoginMethod } from "../method.ts";
import type { LoginTokens } from "./login-tokens.ts";

/** Longer than a refresh can take with all its time-outs. */
const LEASE_MS = 40 * SECOND;
const LEASE_POLL_MS = 100;
/** How long a request waits for new tokens before it goes on with the old ones. */
const MAX_WAIT_MS = 5 * SECOND;
const RETRY_MS = 2 * SECOND;
const SAVE_RETRY_DELAYS_MS = [200, SECOND, 3 * SECOND];

/** Told of a login's user before and after each refresh, once the store has the latter. */
export type OnRefreshed = (userKey: string, before: User, after: User) => void;

export function isDue({ identity }: User): boolean {
  return identity?.method === "openid" && !!identity.refreshToken && (identity.refreshAt ?? Infinity) <= clock.now();
}

/**
 * Refreshes the tokens that are stored with a login. One replica does it at a time, and looks again first: a provider
 * that rotates refresh tokens takes a second use of one for theft, and revokes them all.
 */
export class TokenRefresher {
  private readonly waits = new Map<string, Promise<void>>();
  private readonly failedAt = new LRUCache<string, number>({
    maxSize: 100_000,
    sizeCalculation: () => 1,
    ttl: LEASE_MS,
  });

  constructor(
    private readonly context: StateContext,
    private readonly method: LoginMethod,
    private readonly background: Background,
    private readonly loginTokens: LoginTokens,
    /** Called when what this replica remembers of a login is out of date. */
    private readonly onChange: (loginId: string) => void,
    private readonly onRefreshed?: OnRefreshed,
  ) {}

  /** Never fails. Once the provider has failed, only those who `insist` wait for it, so app traffic keeps its speed. */
  async refresh(loginId: string, { insist = false } = {}): Promise<void> {
    const failedAt = this.failedAt.get(loginId);
    if (failedAt && clock.now() - failedAt < RETRY_MS) return;
    const wait = this.waits.get(loginId) ?? this.begin(loginId);
    if (!failedAt || insist) await wait;
  }

  private begin(loginId: string): Promise<void> {
    const done = new AbortController();
    const wait = pause(MAX_WAIT_MS, done.signal);
    this.waits.set(loginId, wait);
    const work = async (): Promise<void> => {
      try {
        await this.refreshOnce(loginId);
        this.failedAt.delete(loginId);
        this.onChange(loginId);
      } catch (error) {
        if (!this.failedAt.has(loginId)) this.context.log.warn("Could not refresh a login's tokens; will retry", error);
        this.failedAt.set(loginId, clock.now());
      }
    };
    void this.background.runFor("refresh-login", loginId.slice(-16), work).then(() => {
      this.waits.delete(loginId);
      done.abort();
    });
    return wait;
  }

  private async refreshOnce(loginId: string): Promise<void> {
    const lease = { name: `refresh ${loginId}`, durationMs: LEASE_MS, heldBy: "replica" } as const;
    while (!this.background.signal.aborted) {
      if (await this.context.store.leases.hold(lease, () => this.refreshIfDue(loginId))) return;
      if (!(await this.loginIfDue(loginId))) return;
      await pause(LEASE_POLL_MS);
    }
  }

  private async loginIfDue(loginId: string): Promise<Login | undefined> {
    const login = await this.context.store.logins.get(loginId);
    return login && isDue(login.user) ? login : undefined;
  }

  private async refreshIfDue(loginId: string): Promise<void> {
    const login = await this.loginIfDue(loginId);
    if (!login) return;
    const user = await this.method.refresh?.(login.user);
    if (user) {
      await this.save(loginId, user);
      return this.onRefreshed?.(login.userKey, login.user, user);
    }
    this.context.log.info(`The identity provider has ended the session of ${login.userName}`);
    await signOut(this.context, login);
  }

  /** The old refresh token is spent by now, so losing the new one would end the login. */
  private async save(loginId: string, user: User, [pauseMs, ...later] = SAVE_RETRY_DELAYS_MS): Promise<void> {
    try {
      await this.loginTokens.record(user.identity);
      await this.context.store.logins.replaceUser(loginId, user);
    } catch (error) {
      if (pauseMs === undefined) throw error;
      await pause(pauseMs);
      await this.save(loginId, user, later);
    }
  }
}
