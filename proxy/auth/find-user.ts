import { userKey } from "../../shared/access/rules.ts";
import { type App, type Config, usesLogin } from "../../shared/config/index.ts";
import { isCurrent } from "../../shared/model/login.ts";
import { isServiceAccount, type Person, statusOf } from "../../shared/model/person.ts";
import type { User } from "../../shared/model/user.ts";
import type { Store } from "../../shared/store/store.ts";
import { methodWith } from "./authority.ts";
import { groupsFrom } from "./methods/claims.ts";
import { listedUser } from "./methods/simple.ts";

/** An expression could take missing groups and claims for a yes, as `!groups.contains('GUESTS')` does. */
function isDecidedByNameOnly({ access, parameters }: App): boolean {
  const rules = [access, ...(parameters?.valueSets.map(({ accessControl }) => accessControl) ?? [])];
  return rules.every(({ expression, strictExpression }) => !expression && !strictExpression);
}

/** All that can be known about a user who is not the one asking, unless they have lost access. `groups` are used for an unknown one. */
export async function findUser(
  config: Config,
  store: Store,
  name: string,
  app: App,
  groups?: string[],
): Promise<User | undefined> {
  if (config.authentication === "none") return { name, groups: [], anonymous: true };
  const entry = usesLogin(config, "simple") ? listedUser(config, name) : undefined;
  const person = await store.collection<Person>("person").get([userKey(config, entry ?? { name })]);
  if (statusOf(person) !== "active") return undefined;
  if (person && isServiceAccount(person)) return { name: person.name, groups: person.groups };
  if (entry) return { name: entry.name, groups: groupsFrom(entry.groups, "") };
  if (config.loginMethods.every((method) => method === "simple")) return undefined;
  const terms = await store.logins.termsOf(userKey(config, { name }));
  const [latest] = terms.filter(isCurrent).sort((one, other) => other.expiresAt - one.expiresAt);
  const login = latest && (await store.logins.get(latest.id));
  if (login && methodWith(config, login.authority)) return login.user;
  return groups || isDecidedByNameOnly(app) ? { name, groups: groups ?? [] } : undefined;
}
