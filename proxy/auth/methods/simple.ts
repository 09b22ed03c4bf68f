import type { LoginMethodFactory } from "../method.ts";
import { groupsFrom } from "./claims.ts";
import { isPasswordHash, passwordMatches } from "./password-hash.ts";

/** Users listed in the configuration. */
export const createSimpleLogin: LoginMethodFactory = ({ config }) => ({
  async checkPassword(name, password) {
    const { users } = config();
    const entry = users.find((user) => user.name.toLowerCase() === name.toLowerCase());
    // An unknown name takes as long as a wrong password.
    const stored = entry?.password ?? users.find((user) => isPasswordHash(user.password ?? ""))?.password ?? "";
    if (!(await passwordMatches(password, stored)) || !entry?.password) return undefined;
    return { name: entry.name, groups: groupsFrom(entry.groups, "") };
  },
  recheck(user) {
    const entry = config().users.find(({ name }) => name === user.name);
    return entry?.password ? { ...user, groups: groupsFrom(entry.groups, "") } : undefined;
  },
});
