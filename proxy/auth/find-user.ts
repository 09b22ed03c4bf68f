import { userKey } from "../../shared/access/rules.ts";
import type { App, Config } from "../../shared/config/index.ts";
import { isCurrent } from "../../shared/model/login.ts";
import type { User } from "../../shared/model/user.ts";
import type { Store } from "../../shared/store/store.ts";
import { authorityOf } from "./authority.ts";
import { groupsFrom } from "./methods/claims.ts";
import { listedUser } from "./methods/simple.ts";

/** An expression could take missing groups and claims for a yes, as `!groups.contains('GUESTS')` does. */
function isDecidedByNameOnly({ access, parameters }: App): boolean {
  const rules = [access, ...(parameters?.valueSets.map(({ accessControl }) => accessControl) ?? [])];
  return rules.every(({ expression, strictExpression }) => !expression && !strictExpression);
}

/** All that can be known about a user who is not the one asking. `groups` are used for an unknown one. */
export async function findUser(
  config: Config,
  store: Store,
  name: string,
  app: App,
  groups?: string[],
): Promise<User | undefined> {
  if (config.authentication === "none") return { name, groups: [], anonymous: true };
  if (config.authentication === "simple") {
    const entry = listedUser(config, name);
    return entry && { name: entry.name, groups: groupsFrom(entry.groups, "") };
  }
  const terms = await store.logins.termsOf(userKey(config, { name }));
  const [latest] = terms.filter(isCurrent).sort((one, other) => other.expiresAt - one.expiresAt);
  const login = latest && (await store.logins.get(latest.id));
  if (login?.authority === authorityOf(config)) return login.user;
  return groups || isDecidedByNameOnly(app) ? { name, groups: groups ?? [] } : undefined;
}
