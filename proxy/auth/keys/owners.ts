import { userKey } from "../../../shared/access/rules.ts";
import { StaleOnErrorCache } from "../../../shared/base/stale-on-error-cache.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import { isSameAccount, type User, withoutSecrets } from "../../../shared/model/user.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import { type KeyOwner, keyOwnersIn } from "../../../shared/store/key-owners.ts";
import { authorityFor, methodWith } from "../authority.ts";
import type { AuthContext } from "../context.ts";
import type { LoginMethods } from "../login-methods.ts";

/** What Berth last learnt of each user who has keys. A key has no rights of its own: it borrows these. */
export class Owners {
  private readonly owners: Collection<KeyOwner>;
  private readonly lookedUp: StaleOnErrorCache<{ user?: User }>;

  constructor(
    private readonly context: Pick<AuthContext, "store" | "config" | "events">,
    private readonly methods: LoginMethods,
    /** Ends the keys of an owner whose name has passed to another account. */
    private readonly endKeysOf: (ownerKey: string) => Promise<void>,
  ) {
    this.owners = keyOwnersIn(context.store);
    const lookUp = async (json: string): Promise<{ user?: User }> => {
      const user: User = JSON.parse(json);
      return { user: await methods.of(user)?.lookUp?.(user) };
    };
    this.lookedUp = new StaleOnErrorCache(lookUp, { freshMs: MINUTE, staleMs: 10 * MINUTE });
    context.events.on((event) =>
      event.type === "signed-in" && !event.user.anonymous ? this.keep(event.user) : undefined,
    );
  }

  /** Without `until`, it only brings up to date an owner who is known. */
  async keep(user: User, until?: number): Promise<void> {
    const { store, config } = this.context;
    const authority = authorityFor(config(), user);
    const ownerKey = userKey(config(), user);
    const before = await this.owners.get([ownerKey]);
    if (until === undefined && before?.authority !== authority) return;
    if (before?.authority === authority && !isSameAccount(store.sealer.open(before.user), user)) {
      await this.endKeysOf(ownerKey);
    }
    await this.owners.update([ownerKey], (known) => {
      if (until === undefined && known?.authority !== authority) return undefined;
      // A key does not rest on the password, so it outlives a change of it.
      const sealed = store.sealer.seal(withoutSecrets(user));
      return { user: sealed, authority, until: Math.max(until ?? 0, known?.until ?? 0) };
    });
  }

  /** Undefined once the login method says that they are gone, or their name is under another authority. */
  async get(ownerKey: string, authority: string): Promise<User | undefined> {
    const { store, config } = this.context;
    const owner = await this.owners.get([ownerKey]);
    if (owner?.authority !== authority) return undefined;
    const user = { ...store.sealer.open(owner.user), method: methodWith(config(), authority) };
    return this.methods.of(user)?.lookUp
      ? (await this.lookedUp.get(JSON.stringify(user)))?.user
      : this.methods.current(user);
  }
}
