import type { User } from "../../../../shared/access/user.ts";
import type { LoginMethod, LoginMethodOptions } from "../../method.ts";
import { Directory } from "./directory.ts";

export function createLdapLogin({ config, log }: LoginMethodOptions): LoginMethod {
  const directories = config().ldap.map((settings) => new Directory(settings, config()));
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
  };
}
