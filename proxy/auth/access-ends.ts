import pMap from "p-map";
import { clock } from "../../shared/base/clock.ts";
import { MINUTE, SECOND } from "../../shared/base/time.ts";
import { instancesOf } from "../../shared/lifecycle/core/lookup.ts";
import { requestStop } from "../../shared/lifecycle/core/transitions.ts";
import { signOut } from "../../shared/lifecycle/stop/logout.ts";
import { isOwnedBy } from "../../shared/model/instance.ts";
import { isCurrent } from "../../shared/model/login.ts";
import { statusOf } from "../../shared/model/person.ts";
import type { Entry } from "../../shared/store/collection.ts";
import type { AuthContext } from "./context.ts";
import type { Keys } from "./keys/keys.ts";
import { PERSON_CACHE_TTL_MS, type People } from "./people/people.ts";
import type { AccessEnd } from "./people/schedule.ts";

/** A replica that has not heard yet can still let them start an app, so the work is done again after these delays. */
const PASSES_MS = [0, 2 * SECOND, 4 * SECOND, 10 * SECOND, PERSON_CACHE_TTL_MS + 10 * SECOND];
const READ_EVERY_MS = MINUTE;

/** Ends the connections, logins, keys and instances of those who are blocked, or whose end date has come. */
export class AccessEnds {
  private readonly connections = new Map<string, Set<() => void>>();
  private upcoming: Entry<AccessEnd>[] = [];
  private readAt = 0;
  /** How many passes this replica has behind it, by the entry's version. */
  private passes = new Map<string, number>();

  constructor(
    private readonly context: AuthContext,
    private readonly people: People,
    private readonly keys: Keys,
  ) {}

  /** Has `close` called when the user loses access. Returns the function that stops watching. */
  watch(userKey: string, close: () => void): () => void {
    const closers = this.connections.get(userKey) ?? new Set();
    this.connections.set(userKey, closers.add(close));
    return () => {
      if (closers.delete(close) && closers.size === 0) this.connections.delete(userKey);
    };
  }

  /** After a change of someone's record, here or on another replica. */
  async follow(userKey: string): Promise<void> {
    this.people.forget(userKey);
    this.readAt = 0;
    await this.enforce(userKey);
  }

  /** Once a second. It asks the store only once a minute, unless something is due. */
  async enforceDue(): Promise<void> {
    if (clock.now() - this.readAt > READ_EVERY_MS) await this.readSchedule();
    const passOf = ({ value }: Entry<AccessEnd>): number =>
      PASSES_MS.filter((delay) => value.at + delay <= clock.now()).length;
    const due = this.upcoming.filter((entry) => passOf(entry) > (this.passes.get(entry.version) ?? 0));
    const work = async (entry: Entry<AccessEnd>): Promise<void> => {
      const pass = passOf(entry);
      await this.enforce(entry.value.userKey);
      if (pass === PASSES_MS.length) await this.people.schedule.remove(entry);
      this.passes.set(entry.version, pass);
    };
    await pMap(due, work, { concurrency: 8, stopOnError: false }).catch(({ errors }: AggregateError) => {
      throw errors[0];
    });
  }

  /** Whatever their record says. */
  async endEverything(userKey: string, actor: string | undefined): Promise<void> {
    const { store } = this.context;
    for (const close of this.connections.get(userKey) ?? []) close();
    // Before the logins, whose end would stop some of them under another reason.
    const stops = (await instancesOf(store, userKey)).map(({ id }) =>
      requestStop(this.context, id, { reason: "admin", actor }, undefined, (now) => isOwnedBy(now, userKey)),
    );
    await Promise.all(stops);
    const logins = (await store.logins.termsOf(userKey)).filter(isCurrent);
    await Promise.all([...logins.map((login) => signOut(this.context, login, { actor })), this.keys.endAllOf(userKey)]);
  }

  private async enforce(userKey: string): Promise<void> {
    const person = await this.people.records.get([userKey]);
    if (statusOf(person) === "active") return;
    this.people.forget(userKey);
    await this.endEverything(userKey, (person?.blocked ?? person?.expires)?.by);
  }

  private async readSchedule(): Promise<void> {
    const readAt = clock.now();
    this.readAt = readAt;
    this.upcoming = await this.people.schedule.until(readAt + 2 * READ_EVERY_MS).catch((error) => {
      this.readAt = 0;
      throw error;
    });
    this.passes = new Map(this.upcoming.map(({ version }) => [version, this.passes.get(version) ?? 0]));
  }
}
