import { userKey } from "../../../shared/access/rules.ts";
import { clock } from "../../../shared/base/clock.ts";
import { lowerCaseName } from "../../../shared/base/letter-case.ts";
import { StaleOnErrorCache } from "../../../shared/base/stale-on-error-cache.ts";
import { MINUTE, SECOND } from "../../../shared/base/time.ts";
import { type Caller, OUTAGE_GRACE_MS } from "../../../shared/model/login.ts";
import type { Person } from "../../../shared/model/person.ts";
import { sameGroups, type User, type UserMethod, withoutSecrets } from "../../../shared/model/user.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import { authorityFor, methodOf, methodWith } from "../authority.ts";
import type { AuthContext } from "../context.ts";
import { type NotAdmitted, ownerOfName, refusalOf } from "./admission.ts";
import { AccessSchedule } from "./schedule.ts";
import { traceOf } from "./traces.ts";

/** A change reaches other replicas as an invalidation. This is for the case that one is lost. */
export const PERSON_CACHE_TTL_MS = MINUTE;
const SEEN_EVERY_MS = 15 * MINUTE;
/** Two logins of one user can differ in their groups, and must not take turns at writing them. */
const GROUPS_EVERY_MS = 2 * SECOND;

interface Known {
  person: Person | undefined;
  /** When this replica last set out to write it. */
  triedAt?: number;
}

/** Everyone who has signed in, and whether they still may. */
export class People {
  readonly records: Collection<Person>;
  readonly schedule: AccessSchedule;
  private readonly recent: StaleOnErrorCache<Known>;

  constructor(private readonly context: Pick<AuthContext, "store" | "config" | "background" | "log">) {
    this.records = context.store.collection("person");
    this.schedule = new AccessSchedule(context.store);
    this.recent = new StaleOnErrorCache(async (key) => ({ person: await this.records.get([key]) }), {
      freshMs: PERSON_CACHE_TTL_MS,
      staleMs: OUTAGE_GRACE_MS + PERSON_CACHE_TTL_MS,
      patienceMs: context.store.patienceMs,
    });
  }

  /** From the store. Someone who last signed in under an earlier release has no record, but may have left traces. */
  async find(key: string): Promise<Person | undefined> {
    return (await this.records.get([key])) ?? traceOf(this.context, key);
  }

  /** Someone whom an admin has added ahead of their first sign-in. It is in lower case, and stands for any spelling. */
  async expected(name: string): Promise<Person | undefined> {
    const person = await this.records.get([userKey(this.context.config(), { name: lowerCaseName(name) })]);
    return person?.method ? undefined : person;
  }

  /** For each request, so it seldom asks the store. With `byKey` the user is only what Berth knew already. */
  async refusalOf(user: User, key: string, { byKey = false } = {}): Promise<NotAdmitted | undefined> {
    if (user.anonymous) return undefined;
    const config = this.context.config();
    const known = (await this.recent.get(key)) as Known;
    const refusal = refusalOf(config, user, known.person);
    if (refusal || !this.isOutOfDate(known, user, byKey)) return refusal;
    const mayBeExpected = !known.person && user.name !== lowerCaseName(user.name);
    if (!byKey && (mayBeExpected || this.mustClaim(user, known.person))) return this.record(user, key);
    known.triedAt = clock.now();
    void this.context.background.runFor("record-person", key, () => (byKey ? this.touch(key) : this.record(user, key)));
    return undefined;
  }

  /** Whether `refusalOf` would let them in with nothing to read or write. */
  isAdmittedByCache(user: User, key: string): boolean {
    if (user.anonymous) return true;
    const known = this.recent.ifFresh(key);
    return !!known && !refusalOf(this.context.config(), user, known.person) && !this.isOutOfDate(known, user, false);
  }

  /** Gives the name to the user's method if it is free. Throws `NotAdmitted`. */
  async signIn(user: User, address?: string): Promise<void> {
    const key = userKey(this.context.config(), user);
    const refusal = await this.record(user, key, { signedInAt: clock.now(), address });
    if (refusal) throw refusal;
  }

  /** When the caller's access is to end, as this replica knows it. */
  async endDateOf({ user, userKey: key }: Caller): Promise<number | undefined> {
    return user.anonymous ? undefined : (await this.recent.get(key))?.person?.expires?.at;
  }

  /** Which method to ask first about a name that was typed. */
  async ownerOfName(name: string): Promise<UserMethod | undefined> {
    const config = this.context.config();
    if (config.loginMethods.length === 1) return config.authentication;
    return (
      ownerOfName(config, name, undefined) ?? ownerOfName(config, name, await this.find(userKey(config, { name })))
    );
  }

  /** After a change, here or on another replica. */
  forget(key: string): void {
    this.recent.forget(key);
  }

  /** Only among several methods can another one want the name. */
  private mustClaim(user: User, person: Person | undefined): boolean {
    const config = this.context.config();
    return config.loginMethods.length > 1 && user.method !== "bearer" && !ownerOfName(config, user.name, person);
  }

  private isOutOfDate({ person, triedAt = 0 }: Known, user: User, byKey: boolean): boolean {
    const age = clock.now() - Math.max(person?.seenAt ?? 0, triedAt);
    if (age > SEEN_EVERY_MS) return true;
    if (byKey || this.yieldsTo(person, user)) return false;
    return (
      this.mustClaim(user, person) || (age > GROUPS_EVERY_MS && !(person && sameGroups(person.groups, user.groups)))
    );
  }

  /** A token has groups of its own, which must not replace those of the user's login method. */
  private yieldsTo(person: Person | undefined, { method }: User): boolean {
    return method === "bearer" && methodWith(this.context.config(), person?.authority) !== undefined;
  }

  private async touch(key: string): Promise<void> {
    await this.records.update([key], (person) => person && { ...person, seenAt: clock.now() });
  }

  /** What is known of a user who has no record. */
  private async firstSight({ name }: User, key: string): Promise<Person | undefined> {
    const [trace, expected] = await Promise.all([traceOf(this.context, key), this.expected(name)]);
    if (trace || !expected) return trace;
    if (expected.expires && expected.key !== key) await this.schedule.add(key, expected.expires.at);
    return { ...expected, key, name };
  }

  private async record(user: User, key: string, more: Partial<Person> = {}): Promise<NotAdmitted | undefined> {
    const { store, config } = this.context;
    const before = await this.records.get([key]);
    const trace = before ? undefined : await this.firstSight(user, key);
    let refusal: NotAdmitted | undefined;
    await this.records.update([key], (stored) => {
      const person = stored ?? trace;
      refusal = refusalOf(config(), user, person);
      // Another spelling of an expected name gets a record of its own, by which an admin can let it in.
      if (refusal) return stored || trace?.method ? undefined : trace;
      const seenAt = clock.now();
      if (person && this.yieldsTo(person, user)) return { ...person, seenAt };
      const vouched = { method: methodOf(config(), user), authority: authorityFor(config(), user) };
      const facts = { name: user.name, groups: user.groups, user: store.sealer.seal(withoutSecrets(user)) };
      return { key, createdAt: seenAt, ...person, ...vouched, ...facts, seenAt, ...more };
    });
    await this.recent.reload(key);
    return refusal;
  }
}
