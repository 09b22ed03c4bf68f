import { isDeepStrictEqual } from "node:util";
import { LRUCache } from "lru-cache";
import type { Background } from "../../shared/base/background.ts";
import { clock } from "../../shared/base/clock.ts";
import { DAY, MINUTE } from "../../shared/base/time.ts";
import { WorkQueue } from "../../shared/base/work-queue.ts";
import type { User } from "../../shared/model/user.ts";
import { sameGroups } from "../../shared/model/user.ts";
import type { Collection } from "../../shared/store/collection.ts";
import type { AuthContext } from "./context.ts";
import type { Keys } from "./keys/keys.ts";
import type { LoginMethods } from "./login-methods.ts";

type Watcher = (groups: string[]) => Promise<void>;

interface Change {
  /** Open connections are judged again even if the groups are the same. */
  claimsChanged?: boolean;
  /** What the user's other logins lose. By default, every group that was not shown. */
  lost?: string[];
}

const REMEMBER_MS = 30 * DAY;

/** These describe a token, not its user, and differ after each refresh. */
const TOKEN_CLAIMS = new Set(["iat", "exp", "nbf", "jti", "nonce", "at_hash", "c_hash", "aio", "uti", "rh"]);

function claimsOf({ identity }: User): unknown {
  const claims = identity?.method === "openid" ? identity.claims : {};
  return Object.fromEntries(Object.entries(claims).filter(([name]) => !TOKEN_CLAIMS.has(name)));
}

/** Brings the groups that a sign-in, a refresh or a request has shown to the user's logins, keys and sockets, on every replica. */
export class GroupChanges {
  private readonly latest: Collection<{ groups: string[]; until: number }>;
  /** Keeps the store off the path of each request. */
  private readonly noted = new LRUCache<string, string[]>({ maxSize: 100_000, sizeCalculation: () => 1, ttl: MINUTE });
  private readonly watchers = new Map<string, Set<Watcher>>();
  private readonly turns = new WorkQueue(1);
  private serial = 0;

  constructor(
    private readonly context: Pick<AuthContext, "store">,
    private readonly methods: LoginMethods,
    private readonly background: Background,
    private readonly keys: Keys,
    private readonly forgetLogin: (loginId: string) => void,
  ) {
    this.latest = context.store.collection("user-groups", { expiresAt: ({ until }) => until });
  }

  /** Costs nothing while the groups stay the same. */
  note(userKey: string, user: User, change: Change = {}): void {
    // There the configuration has the groups.
    if (this.methods.of(user)?.recheck) return;
    const noted = this.noted.get(userKey);
    if (noted && sameGroups(noted, user.groups) && !change.claimsChanged) return;
    this.noted.set(userKey, user.groups);
    const record = (): Promise<void> =>
      this.record(userKey, user, change).catch((error) => {
        this.noted.delete(userKey);
        throw error;
      });
    void this.background.runFor("record-groups", `(${this.serial++})`, () => this.turns.run(userKey, record));
  }

  /** Other logins lose only what this one lost, or two that were given different groups would strip each other for ever. */
  noteRefreshed(userKey: string, before: User, after: User): void {
    const claimsChanged =
      !sameGroups(before.groups, after.groups) || !isDeepStrictEqual(claimsOf(before), claimsOf(after));
    const held = new Set(after.groups);
    this.note(userKey, after, { claimsChanged, lost: before.groups.filter((group) => !held.has(group)) });
  }

  /** Returns the function that stops watching. */
  watch(userKey: string, watcher: Watcher): () => void {
    const watchers = this.watchers.get(userKey) ?? new Set();
    this.watchers.set(userKey, watchers.add(watcher));
    return () => {
      if (watchers.delete(watcher) && watchers.size === 0) this.watchers.delete(userKey);
    };
  }

  /** After a change, here or on another replica. */
  async apply(userKey: string): Promise<void> {
    this.noted.delete(userKey);
    for (const { id } of await this.context.store.logins.termsOf(userKey)) this.forgetLogin(id);
    const latest = this.watchers.has(userKey) && (await this.latest.get([userKey]));
    if (latest) await Promise.all([...(this.watchers.get(userKey) ?? [])].map((watcher) => watcher(latest.groups)));
  }

  private async record(userKey: string, user: User, { claimsChanged, lost }: Change): Promise<void> {
    const { store } = this.context;
    const { groups } = user;
    const known = await this.latest.get([userKey]);
    const isSame = known !== undefined && sameGroups(known.groups, groups);
    if (isSame && !claimsChanged && known.until > clock.now() + REMEMBER_MS / 2) return;

    const terms = isSame && !lost?.length ? [] : await store.logins.termsOf(userKey);
    const changed = await Promise.all(
      terms.map(({ id }) => store.logins.changeUser(id, (own) => this.merge(own, groups, lost))),
    );
    if (!isSame || claimsChanged) await this.keys.updateOwner(user);
    await this.latest.put([userKey], { groups, until: clock.now() + REMEMBER_MS });
    if (!claimsChanged && (isSame || (!known && !changed.includes(true)))) return;
    await store.invalidations.publish("groups", userKey);
    await this.apply(userKey);
  }

  /** A login only loses groups, since a provider may give some to one sign-in alone, such as after a second factor. */
  private merge(user: User, latest: string[], lost?: string[]): User | undefined {
    const held = new Set(lost ? user.groups.filter((group) => !lost.includes(group)) : latest);
    const groups = this.methods.of(user)?.userIn ? latest : user.groups.filter((group) => held.has(group));
    return sameGroups(groups, user.groups) ? undefined : { ...user, groups };
  }
}
