import { clock } from "../base/clock.ts";
import type { Sealed, Sealer } from "../base/sealer.ts";
import type { Login, LoginExpiry } from "../model/login.ts";
import { isCurrent } from "../model/login.ts";
import type { User } from "../model/user.ts";
import type { Collection } from "./collection.ts";

interface LoginRecord {
  userKey: string;
  user: Sealed<User>;
  createdAt: number;
  authority?: string;
  cookieHashes?: string[];
}

/** Tabs that finish signing in at the same moment each get a cookie, and the browser keeps any one of them. */
const MAX_COOKIES = 16;

/** A login's term is written first and deleted last, so the sweep finds whatever a crash leaves. */
export class Logins {
  constructor(
    private readonly records: Collection<LoginRecord>,
    private readonly terms: Collection<LoginExpiry>,
    private readonly sealer: Sealer,
  ) {}

  async create(id: string, user: User, userKey: string, timeoutMs: number, authority?: string): Promise<Login> {
    const createdAt = clock.now();
    const term = { id, userKey, userName: user.name, expiresAt: createdAt + timeoutMs };
    await this.terms.put([userKey, id], term);
    await this.records.put([id], { userKey, user: this.sealer.seal(user), createdAt, authority });
    return { ...term, user, createdAt, authority };
  }

  /** Only while it is current. */
  async get(id: string): Promise<Login | undefined> {
    const record = await this.records.get([id]);
    const term = record && (await this.terms.get([record.userKey, id]));
    if (!record || !term || !isCurrent(term)) return undefined;
    const { createdAt, authority, cookieHashes } = record;
    return { ...term, user: this.sealer.open(record.user), createdAt, authority, cookieHashes };
  }

  /** Also when the login has ended. Undefined when it cannot be read, which must not keep a login from being removed. */
  userOf(id: string): Promise<User | undefined> {
    return this.records
      .get([id])
      .then((record) => record && this.sealer.open(record.user))
      .catch(() => undefined);
  }

  /** For tokens that have been refreshed. */
  async replaceUser(id: string, user: User): Promise<void> {
    await this.records.update([id], (record) => record && { ...record, user: this.sealer.seal(user) });
  }

  /** `change` gives `undefined` to leave the user as they are. True when it changed them. */
  async changeUser(id: string, change: (user: User) => User | undefined): Promise<boolean> {
    const written = await this.records.update([id], (record) => {
      const user = record && change(this.sealer.open(record.user));
      return user && record && { ...record, user: this.sealer.seal(user) };
    });
    return written !== undefined;
  }

  /** For a user who has signed in again: the cookie with the hash `to` replaces the one with `from`. */
  async replaceCookie(id: string, user: User, { from, to }: { from: string; to: string }): Promise<void> {
    await this.records.update([id], (record) => {
      const others = record?.cookieHashes?.filter((hash) => hash !== from) ?? [];
      const cookieHashes = [...others, to].slice(-MAX_COOKIES);
      return record && { ...record, user: this.sealer.seal(user), createdAt: clock.now(), cookieHashes };
    });
  }

  /** Nothing opens it any more, but its apps go on until it would have expired. */
  async revoke(id: string): Promise<void> {
    await this.records.delete([id]);
  }

  /** Never revives a login that has ended. */
  async renew({ userKey, id }: LoginExpiry, expiresAt: number): Promise<void> {
    await this.terms.update([userKey, id], (term) =>
      term && isCurrent(term) && term.expiresAt < expiresAt ? { ...term, expiresAt } : undefined,
    );
  }

  /** Undefined when it had ended already. */
  markSignedOut({ userKey, id }: LoginExpiry): Promise<LoginExpiry | undefined> {
    return this.terms.update([userKey, id], (term) =>
      term && isCurrent(term) ? { ...term, signedOut: true, expiresAt: clock.now() } : undefined,
    );
  }

  /** Undefined when it has been renewed since it was read, or another sweep came first. */
  markExpired({ userKey, id, expiresAt }: LoginExpiry): Promise<LoginExpiry | undefined> {
    return this.terms.update([userKey, id], (term) =>
      term?.expiresAt === expiresAt && !term.lapsed ? { ...term, lapsed: true } : undefined,
    );
  }

  async delete({ userKey, id }: LoginExpiry): Promise<void> {
    await this.records.delete([id]);
    await this.terms.delete([userKey, id]);
  }

  async termsOf(userKey: string): Promise<LoginExpiry[]> {
    return (await this.terms.list([userKey])).map(({ value }) => value);
  }

  async allTerms(partition?: number): Promise<LoginExpiry[]> {
    return (await this.terms.all(partition)).map(({ value }) => value);
  }
}
