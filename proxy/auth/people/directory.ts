// Everyone whom admins can see: those who have signed in, those listed in `proxy.users`, and service accounts.

import pMap from "p-map";
import { isAdmin, isSameName, userKey } from "../../../shared/access/rules.ts";
import type { Sealer } from "../../../shared/base/sealer.ts";
import { mapInSlices } from "../../../shared/base/slices.ts";
import { type Config, usesLogin } from "../../../shared/config/index.ts";
import { isCurrent } from "../../../shared/model/login.ts";
import { isServiceAccount, type Person } from "../../../shared/model/person.ts";
import type { User } from "../../../shared/model/user.ts";
import { keyOwnersIn } from "../../../shared/store/key-owners.ts";
import { authorityOf } from "../authority.ts";
import type { AuthContext } from "../context.ts";
import { groupsFrom } from "../methods/claims.ts";
import { listedUser } from "../methods/simple.ts";
import { ownerOfName } from "./admission.ts";
import type { People } from "./people.ts";
import { traceOf } from "./traces.ts";

type Context = Pick<AuthContext, "store" | "config">;
type Listed = Config["users"][number];

/** A person as the configuration in force has them. */
export interface DirectoryEntry extends Person {
  /** They have left `proxy.users`, their method or provider has been replaced, or their name is now listed there. */
  isRemoved: boolean;
}

function entryOf(config: Config, person: Person | undefined, listed: Listed | undefined): DirectoryEntry | undefined {
  if (listed && !isServiceAccount(person)) {
    const { name, password } = listed;
    const fromFile = { method: "simple" as const, authority: authorityOf(config, "simple"), user: undefined };
    const own = { key: userKey(config, listed), name, groups: groupsFrom(listed.groups, ""), isRemoved: !password };
    return { createdAt: 0, ...person, ...fromFile, ...own };
  }
  if (!person) return undefined;
  const { name, method } = person;
  const hadName = person.authority !== undefined && method !== "bearer";
  return { ...person, isRemoved: hadName && (method === "simple" || ownerOfName(config, name, person) !== method) };
}

const listedIn = (config: Config): Listed[] => (usesLogin(config, "simple") ? config.users : []);

async function entryWithKey(context: Context, people: People, key: string): Promise<DirectoryEntry | undefined> {
  const config = context.config();
  const listed = listedIn(config).find((user) => userKey(config, user) === key);
  return entryOf(config, await people.find(key), listed);
}

/** By name, or else by id, since some names cannot be part of a path. */
export async function entryNamed(context: Context, people: People, name: string): Promise<DirectoryEntry | undefined> {
  const config = context.config();
  const listed = usesLogin(config, "simple") ? listedUser(config, name) : undefined;
  const person = await people.find(userKey(config, { name }));
  if (person) return entryOf(config, person, listed && isSameName(config, listed.name, name) ? listed : undefined);
  if (listed) return entryOf(config, await people.find(userKey(config, listed)), listed);
  const expected = await people.expected(name);
  if (expected) return entryOf(config, expected, undefined);
  return /^[\da-f]{32}$/.test(name) ? entryWithKey(context, people, name) : undefined;
}

/** `moreKeys` are of users who may have no record, such as the owners of instances. */
export async function everyone(context: Context, people: People, moreKeys: string[] = []): Promise<DirectoryEntry[]> {
  const { store } = context;
  const config = context.config();
  const [records, terms, owners] = await Promise.all([
    people.records.all(),
    store.logins.allTerms(),
    keyOwnersIn(store).all(),
  ]);
  const byKey = new Map(records.map(({ value }) => [value.key, value]));
  // A visitor's key is not that of their name.
  const signedIn = terms.filter(
    (term) => isCurrent(term) && !byKey.has(term.userKey) && term.userKey === userKey(config, { name: term.userName }),
  );
  const traced = new Set([...signedIn.map((term) => term.userKey), ...owners.map(({ key }) => key[0]), ...moreKeys]);
  const unrecorded = [...traced].filter((key) => !byKey.has(key));
  for (const person of await pMap(unrecorded, (key) => traceOf(context, key), { concurrency: 8 })) {
    if (person) byKey.set(person.key, person);
  }
  const listed = new Map(await mapInSlices(listedIn(config), (user) => [userKey(config, user), user] as const));
  const keys = [...new Set([...byKey.keys(), ...listed.keys()])];
  return mapInSlices(keys, (key) => entryOf(config, byKey.get(key), listed.get(key)) as DirectoryEntry);
}

/** With the claims of their last sign-in, for access rules. */
export function userOf({ name, groups, method, user }: Person, sealer: Sealer): User {
  return { ...(user && sealer.open(user)), name, groups, method };
}

/** Someone who can open the admin pages, as far as Berth knows. A service account cannot, nor can a name never seen. */
export const isHumanAdmin = (config: Config, entry: DirectoryEntry): boolean =>
  !!entry.method &&
  !entry.isRemoved &&
  !isServiceAccount(entry) &&
  isAdmin(config, { name: entry.name, groups: entry.groups });
