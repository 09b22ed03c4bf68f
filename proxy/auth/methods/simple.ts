import { lowerCaseName } from "../../../shared/base/letter-case.ts";
import type { Config } from "../../../shared/config/index.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { LoginMethod, LoginMethodOptions } from "../method.ts";
import { groupsFrom } from "./claims.ts";
import { isPasswordHash, passwordMatches } from "./password-hash.ts";

export const passwordFingerprintOf = (
  { name, password }: { name: string; password?: string },
  { sealer }: Store,
): string => sealer.sign(JSON.stringify(["password", name, password]));

/** The entry of `proxy.users` for a name in any case. */
export function listedUser({ users }: Config, name: string): Config["users"][number] | undefined {
  const wanted = lowerCaseName(name);
  return users.find((user) => lowerCaseName(user.name) === wanted);
}

/** Users listed in the configuration. */
export const createSimpleLogin = ({ config, store }: LoginMethodOptions): LoginMethod => ({
  async checkPassword(name, password) {
    const { users } = config();
    const entry = listedUser(config(), name);
    // An unknown name takes as long as a wrong password.
    const stored = entry?.password ?? users.find((user) => isPasswordHash(user.password ?? ""))?.password ?? "";
    if (!(await passwordMatches(password, stored)) || !entry?.password) return undefined;
    return {
      name: entry.name,
      groups: groupsFrom(entry.groups, ""),
      passwordMark: passwordFingerprintOf(entry, store),
    };
  },
  recheck(user) {
    const entry = config().users.find(({ name }) => name === user.name);
    if (!entry?.password || (user.passwordMark && user.passwordMark !== passwordFingerprintOf(entry, store)))
      return undefined;
    return { ...user, groups: groupsFrom(entry.groups, "") };
  },
});
