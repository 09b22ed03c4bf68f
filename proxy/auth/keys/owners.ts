import { userKey } from "../../../shared/access/rules.ts";
import type { Sealed } from "../../../shared/base/sealer.ts";
import { StaleOnErrorCache } from "../../../shared/base/stale-on-error-cache.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import { isSameAccount, type User } from "../../../shared/model/user.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import { authorityOf } from "../authority.ts";
import type { AuthContext } from "../context.ts";
import type { LoginMethod } from "../method.ts";
import { currentUserOf } from "../method.ts";

interface Owner {
  user: Sealed<User>;
  authority: string;
  /** When their last key expires. */
  until: number;
}

/** Claims and attributes stay, since access expressions read them. */
function withoutTokens(user: User): User {
  if (user.identity?.method !== "openid") return user;
  const { method, claims, idToken, userInfo, accessTokenClaims } = user.identity;
  return { ...user, identity: { method, claims, userInfo, accessTokenClaims, idToken: { ...idToken, value: "" } } };
}

/** What Berth last learnt of each user who has keys. A key has no rights of its own: it borrows these. */
export class Owners {
  private readonly owners: Collection<Owner>;
  private readonly lookedUp: StaleOnErrorCache<{ user?: User }>;

  constructor(
    private readonly context: Pick<AuthContext, "store" | "config" | "events">,
    private readonly method: LoginMethod,
    /** Ends the keys of an owner whose name has passed to another account. */
    private readonly endKeysOf: (ownerKey: string) => Promise<void>,
  ) {
    this.owners = context.store.collection<Owner>("api-key-owner", { expiresAt: ({ until }) => until });
    const lookUp = async (json: string): Promise<{ user?: User }> => ({
      user: await method.lookUp?.(JSON.parse(json)),
    });
    this.lookedUp = new StaleOnErrorCache(lookUp, { freshMs: MINUTE, staleMs: 10 * MINUTE });
    context.events.on((event) =>
      event.type === "signed-in" && !event.user.anonymous ? this.keep(event.user) : undefined,
    );
  }

  /** Without `until`, it only brings up to date an owner who is known. */
  async keep(user: User, until?: number): Promise<void> {
    const { store, config } = this.context;
    const authority = authorityOf(config());
    const ownerKey = userKey(config(), user);
    const before = await this.owners.get([ownerKey]);
    if (until === undefined && before?.authority !== authority) return;
    if (before?.authority === authority && !isSameAccount(store.sealer.open(before.user), user)) {
      await this.endKeysOf(ownerKey);
    }
    await this.owners.update([ownerKey], (known) => {
      if (until === undefined && known?.authority !== authority) return undefined;
      // A key does not rest on the password, so it outlives a change of it.
      const sealed = store.sealer.seal(withoutTokens({ ...user, passwordMark: undefined }));
      return { user: sealed, authority, until: Math.max(until ?? 0, known?.until ?? 0) };
    });
  }

  /** Undefined once the login method says that they are gone. */
  async get(ownerKey: string): Promise<User | undefined> {
    const { store, config } = this.context;
    const owner = await this.owners.get([ownerKey]);
    if (owner?.authority !== authorityOf(config())) return undefined;
    const user = store.sealer.open(owner.user);
    return this.method.lookUp
      ? (await this.lookedUp.get(JSON.stringify(user)))?.user
      : currentUserOf(user, this.method);
  }
}
