import type { User } from "../access/user.ts";
import type { Collection } from "./collection.ts";
import type { Sealed, Sealer } from "./sealer.ts";

/** The small part of a login that changes: it is renewed often, and the sweep reads all of them. */
export interface LoginTerm {
  /** A hash of the cookie's value, which is stored nowhere. */
  id: string;
  userKey: string;
  userName: string;
  expiresAt: number;
  signedOut?: true;
  /** A sweep has found it expired, and said so. */
  lapsed?: true;
}

export interface Login extends LoginTerm {
  user: User;
  createdAt: number;
  /** Stands for the login method and provider that vouched for the user. */
  authority?: string;
}

export interface LoginRecord {
  userKey: string;
  user: Sealed<User>;
  createdAt: number;
  authority?: string;
}

export const isCurrent = (term: LoginTerm): boolean => !term.signedOut && !term.lapsed && term.expiresAt > Date.now();

/** A login's term is written first and deleted last, so the sweep finds whatever a crash leaves. */
export class Logins {
  constructor(
    private readonly records: Collection<LoginRecord>,
    private readonly terms: Collection<LoginTerm>,
    private readonly sealer: Sealer,
  ) {}

  async create(id: string, user: User, userKey: string, timeoutMs: number, authority?: string): Promise<Login> {
    const createdAt = Date.now();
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
    return { ...term, user: this.sealer.open(record.user), createdAt: record.createdAt, authority: record.authority };
  }

  /** Also when the login has ended. None when it cannot be read, which must not keep a login from being removed. */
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

  /** Never revives a login that has ended. */
  async renew({ userKey, id }: LoginTerm, expiresAt: number): Promise<void> {
    await this.terms.update([userKey, id], (term) =>
      term && isCurrent(term) && term.expiresAt < expiresAt ? { ...term, expiresAt } : undefined,
    );
  }

  /** None when it had ended already. */
  markSignedOut({ userKey, id }: LoginTerm): Promise<LoginTerm | undefined> {
    return this.terms.update([userKey, id], (term) =>
      term && isCurrent(term) ? { ...term, signedOut: true, expiresAt: Date.now() } : undefined,
    );
  }

  /** None when it has been renewed since it was read, or another sweep came first. */
  markLapsed({ userKey, id, expiresAt }: LoginTerm): Promise<LoginTerm | undefined> {
    return this.terms.update([userKey, id], (term) =>
      term?.expiresAt === expiresAt && !term.lapsed ? { ...term, lapsed: true } : undefined,
    );
  }

  async delete({ userKey, id }: LoginTerm): Promise<void> {
    await this.records.delete([id]);
    await this.terms.delete([userKey, id]);
  }

  async termsOf(userKey: string): Promise<LoginTerm[]> {
    return (await this.terms.list([userKey])).map(({ value }) => value);
  }

  async allTerms(): Promise<LoginTerm[]> {
    return (await this.terms.all()).map(({ value }) => value);
  }
}
