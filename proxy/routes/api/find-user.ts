import { userKey } from "../../../shared/access/rules.ts";
import type { User } from "../../../shared/access/user.ts";
import type { App } from "../../../shared/config/index.ts";
import { isCurrent } from "../../../shared/store/logins.ts";
import { authorityOf } from "../../auth/authority.ts";
import { groupsFrom } from "../../auth/methods/claims.ts";
import { listedUser } from "../../auth/methods/simple.ts";
import type { Ctx } from "../env.ts";

/** An expression could take missing groups and claims for a yes, as `!groups.contains('GUESTS')` does. */
function goesByNameAlone({ access, parameters }: App): boolean {
  const rules = [access, ...(parameters?.valueSets.map(({ accessControl }) => accessControl) ?? [])];
  return rules.every(({ expression, strictExpression }) => !expression && !strictExpression);
}

/** All that can be known about a user who is not the one asking. `groups` stand in for those of an unknown one. */
export async function findUser(c: Ctx, name: string, app: App, groups?: string[]): Promise<User | undefined> {
  const { config, services } = c.var;
  if (config.authentication === "none") return { name, groups: [], anonymous: true };
  if (config.authentication === "simple") {
    const entry = listedUser(config, name);
    return entry && { name: entry.name, groups: groupsFrom(entry.groups, "") };
  }
  const terms = await services.store.logins.termsOf(userKey(config, { name }));
  const [latest] = terms.filter(isCurrent).sort((one, other) => other.expiresAt - one.expiresAt);
  const login = latest && (await services.store.logins.get(latest.id));
  if (login?.authority === authorityOf(config)) return login.user;
  return groups || goesByNameAlone(app) ? { name, groups: groups ?? [] } : undefined;
}
