import { userKey } from "../../shared/access/rules.ts";
import { clock } from "../../shared/base/clock.ts";
import { BerthError } from "../../shared/base/errors.ts";
import { lowerCaseName } from "../../shared/base/letter-case.ts";
import { pause, SECOND } from "../../shared/base/time.ts";
import { isServiceAccount, type Person, statusOf } from "../../shared/model/person.ts";
import { sameGroups } from "../../shared/model/user.ts";
import { keyOwnersIn } from "../../shared/store/key-owners.ts";
import type { AccessEnds } from "./access-ends.ts";
import { authorityOf } from "./authority.ts";
import type { Actor, AuthContext } from "./context.ts";
import { groupsFrom } from "./methods/claims.ts";
import { type DirectoryEntry, entryNamed, everyone, isHumanAdmin } from "./people/directory.ts";
import type { People } from "./people/people.ts";

/** What is left out stays as it is. */
export interface PersonChange {
  blocked?: boolean;
  expiresAt?: number | null;
  note?: string | null;
  /** Only of a service account. */
  groups?: string[];
}

/** The admin can put this right. */
export class ChangeRefused extends BerthError {
  constructor(message: string) {
    super({ code: "change_refused", message });
  }
}

const ADMINS_LEASE = { name: "admins", durationMs: 30 * SECOND, heldBy: "call" } as const;
const LEASE_ATTEMPTS = 100;

const accessUntil = ({ blocked, expires }: Person): number => (blocked ? 0 : (expires?.at ?? Infinity));

function changed(person: Person, { blocked, expiresAt, note, groups }: PersonChange, by: string): Person {
  const next = { ...person };
  if (blocked !== undefined) next.blocked = blocked ? (person.blocked ?? { at: clock.now(), by }) : undefined;
  if (expiresAt !== undefined) next.expires = expiresAt === null ? undefined : { at: expiresAt, by };
  if (note !== undefined) next.note = note || undefined;
  if (groups) next.groups = groupsFrom(groups, "");
  return next;
}

/** What admins do to people. Each change holds on every replica within seconds, and is an event. */
export class PersonChanges {
  constructor(
    private readonly context: AuthContext,
    private readonly people: People,
    private readonly accessEnds: AccessEnds,
  ) {}

  /** A service account, or someone who is to be blocked or given an end date before their first sign-in. */
  async add(typed: string, isService: boolean, change: PersonChange, by: Actor): Promise<void> {
    const config = this.context.config();
    // Nobody knows yet how a provider will spell it.
    const name = isService ? typed : lowerCaseName(typed);
    const key = userKey(config, { name });
    const vouched = isService ? { method: "service" as const, authority: authorityOf(config, "service") } : {};
    const blank: Person = { key, name, groups: [], createdAt: clock.now(), ...vouched };
    const person = changed(blank, change, by.name);
    const taken = new ChangeRefused(`The name ${name} is taken. Change that user instead, or choose another name.`);
    for (const each of new Set([typed, name])) if (await entryNamed(this.context, this.people, each)) throw taken;
    await this.plan(person);
    if (!(await this.people.records.create([key], person))) throw taken;
    this.record(by, "add-user", name, `Added ${isService ? "the service account " : ""}${name}.`);
    await this.announce(blank, person, by);
  }

  /** Throws `ChangeRefused` rather than leave Berth without an admin. */
  async change(entry: DirectoryEntry, change: PersonChange, by: Actor): Promise<void> {
    if (change.groups && !isServiceAccount(entry)) {
      throw new ChangeRefused(`The groups of ${entry.name} come from their login method. Change them there.`);
    }
    const { isRemoved: _, ...known } = entry;
    let before: Person = known;
    const write = async (): Promise<Person | undefined> => {
      await this.plan(changed(known, change, by.name));
      return this.people.records.update([entry.key], (stored) => {
        before = stored ?? { ...known, createdAt: clock.now() };
        return changed(before, change, by.name);
      });
    };
    const mayLockOut = (change.blocked || change.expiresAt) && isHumanAdmin(this.context.config(), entry);
    const after = await (mayLockOut ? this.keepingAnAdmin(entry, change, write) : write());
    if (after) await this.announce(before, after, by);
  }

  /** Ends all that they have, and frees their name for any method. */
  async forget(entry: DirectoryEntry, by: Actor): Promise<void> {
    const { key, name } = entry;
    if (statusOf(entry) !== "active" && !entry.isRemoved && !isServiceAccount(entry)) {
      throw new ChangeRefused(
        `Forgetting ${name} would let them sign in again. If you want that, restore their access first.`,
      );
    }
    await this.accessEnds.endEverything(key, by.name);
    await keyOwnersIn(this.context.store).delete([key]);
    await this.people.records.delete([key]);
    this.record(
      by,
      "delete-user",
      name,
      `${isServiceAccount(entry) ? "Deleted the service account" : "Forgot"} ${name}.`,
    );
    await this.spread(key);
  }

  private async plan(person: Person): Promise<void> {
    const until = accessUntil(person);
    if (until < Infinity) await this.people.schedule.add(person.key, Math.max(until, clock.now()));
  }

  /** The time until which some admin has access never comes closer. One at a time, or two could block each other. */
  private async keepingAnAdmin<T>({ key, name }: Person, change: PersonChange, write: () => Promise<T>): Promise<T> {
    const { store, config } = this.context;
    const checkAndWrite = async (): Promise<T> => {
      const admins = (await everyone(this.context, this.people)).filter((each) => isHumanAdmin(config(), each));
      const after = admins.map((admin) => (admin.key === key ? changed(admin, change, "") : admin));
      const now = clock.now();
      const last = (all: Person[]): number => all.reduce((latest, admin) => Math.max(latest, accessUntil(admin)), now);
      if (last(after) < last(admins)) {
        const remedy = "First have another admin sign in, or take away another's block or end date.";
        throw new ChangeRefused(`${name} is the last admin whose access lasts. ${remedy}`);
      }
      return write();
    };
    for (let attempt = 0; attempt < LEASE_ATTEMPTS; attempt++) {
      const done = await store.leases.hold(ADMINS_LEASE, checkAndWrite);
      if (done) return done.result;
      await pause(100);
    }
    throw new ChangeRefused("Another change of an admin's access is under way. Try again in a moment.");
  }

  private async announce(before: Person, after: Person, by: Actor): Promise<void> {
    const { events, log } = this.context;
    const { key, name, blocked, expires, groups, note } = after;
    if (!blocked !== !before.blocked) {
      const message = `${blocked ? "Blocked" : "Unblocked"} ${name}.`;
      log.info(`User ${blocked ? "blocked" : "unblocked"} [user: ${name}] [by: ${by.name}]`);
      const type = blocked ? "user-blocked" : "user-unblocked";
      events.emit({ type, userName: name, actor: by.name, address: by.address, message });
    }
    if (expires?.at !== before.expires?.at) {
      const end = expires ? `ends at ${new Date(expires.at).toISOString()}` : "has no end date now";
      this.record(by, "set-end-date", name, `The access of ${name} ${end}.`);
    }
    if (!sameGroups(groups, before.groups)) {
      this.record(by, "set-groups", name, `The groups of ${name} are now: ${groups.join(", ") || "none"}.`);
    }
    if (note !== before.note) this.record(by, "set-note", name, `The note on ${name} is now: ${note ?? "empty"}`);
    await this.spread(key);
  }

  private record(by: Actor, action: string, userName: string, message: string): void {
    this.context.events.emit({ type: "admin-action", actor: by.name, address: by.address, action, userName, message });
  }

  private async spread(key: string): Promise<void> {
    await Promise.all([this.context.store.invalidations.publish("person", key), this.accessEnds.follow(key)]);
  }
}
