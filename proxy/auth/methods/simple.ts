import type { Store } from "../../../shared/store/store.ts";
import type { LoginMethodFactory } from "../method.ts";
import { groupsFrom } from "./claims.ts";
import { isPasswordHash, passwordMatches } from "./password-hash.ts";

const markOf = ({ name, password }: { name: string; password?: string }, { sealer }: Store): string =>
  sealer.sign(JSON.stringify(["password", name, password]));

/** Users listed in the configuration. */
export const createSimpleLogin: LoginMethodFactory = ({ config, store }) => ({
  async checkPassword(name, password) {
    const { users } = config();
    const entry = users.find((user) => user.name.toLowerCase() === name.toLowerCase());
    // An unknown name takes as long as a wrong password.
    const stored = entry?.password ?? users.find((user) => isPasswordHash(user.password ?? ""))?.password ?? "";
    if (!(await passwordMatches(password, stored)) || !entry?.password) return undefined;
    return { name: entry.name, groups: groupsFrom(entry.groups, ""), passwordMark: markOf(entry, store) };
  },
  recheck(user) {
    const entry = config().users.find(({ name }) => name === user.name);
    if (!entry?.password || (user.passwordMark && user.passwordMark !== markOf(entry, store))) return undefined;
    return { ...user, groups: groupsFrom(entry.groups, "") };
  },
});
