import type { User } from "../../../../shared/model/user.ts";
import type { LoginMethod, LoginMethodOptions } from "../../method.ts";
import { ProviderUnavailable } from "../failures.ts";
import { Directory } from "./directory.ts";

export function createLdapLogin(options: LoginMethodOptions): LoginMethod {
  const { config, log } = options;
  const directories = config().ldap.map((_, index) => new Directory(index, options));
  return {
    async checkPassword(name, password): Promise<User | undefined> {
      if (!name.trim() || !password) return undefined;
      const outages: unknown[] = [];
      for (const directory of directories) {
        try {
          const user = await directory.checkPassword(name, password);
          if (user) return user;
        } catch (error) {
          // While any server answers, a refusal must count as one, or an outage would switch throttling off.
          if (outages.push(error) === directories.length) throw error;
          log.warn("Passing over an LDAP server", error);
        }
      }
      return undefined;
    },

    async lookUp(user): Promise<User | undefined> {
      const { dn = "", entryId } = user.identity?.method === "ldap" ? user.identity : {};
      const asked = directories.filter((directory) => directory.canLookUp(dn));
      if (asked.length === 0) return user;
      const answers = await Promise.allSettled(
        asked.map((directory) => directory.groupsNow({ dn, name: user.name, entryId })),
      );
      const [groups] = answers.flatMap((answer) =>
        answer.status === "fulfilled" && answer.value ? [answer.value] : [],
      );
      const outages = answers.flatMap((answer) => (answer.status === "rejected" ? [answer.reason] : []));
      if (outages.length === asked.length) throw new ProviderUnavailable("The directory", outages[0]);
      return groups && { ...user, groups };
    },
  };
}
