// Whether a user whom a login method vouches for is let in.

import { BerthError } from "../../../shared/base/errors.ts";
import { lowerCaseName } from "../../../shared/base/letter-case.ts";
import { type Config, usesLogin } from "../../../shared/config/index.ts";
import { isServiceAccount, type Person, statusOf } from "../../../shared/model/person.ts";
import type { User, UserMethod } from "../../../shared/model/user.ts";
import { methodOf, methodWith } from "../authority.ts";

/** The credentials are right, and yet they open nothing. The message is for their holder. */
export class NotAdmitted extends BerthError {
  constructor(
    readonly reason: "blocked" | "expired" | "name_taken" | "key_scope",
    readonly userName: string,
    message: string,
  ) {
    super({ code: "not_admitted", message });
  }
}

const OWNERS: Record<UserMethod, string> = {
  none: "nobody",
  simple: "an account with a password",
  ldap: "an account in the directory",
  openid: "an account that signs in by OpenID Connect",
  saml: "an account that signs in by SAML",
  webservice: "an account of the login service",
  customHeader: "an account of the sign-on proxy",
  bearer: "the holder of a bearer token",
  service: "a service account",
};

const listedNames = new WeakMap<Config, Set<string>>();

/** In any letter case, as `simple` takes it. */
function isListed(config: Config, name: string): boolean {
  if (!usesLogin(config, "simple")) return false;
  const names = listedNames.get(config) ?? new Set(config.users.map((user) => lowerCaseName(user.name)));
  listedNames.set(config, names);
  return names.has(lowerCaseName(name));
}

/** A name in `proxy.users` belongs to `simple`, and any other to the first method that signed it in. */
export function ownerOfName(config: Config, name: string, person: Person | undefined): UserMethod | undefined {
  // Whoever edits the file cannot see which service accounts there are, and must not break a script by chance.
  if (isServiceAccount(person)) return "service";
  if (isListed(config, name)) return "simple";
  const method = methodWith(config, person?.authority);
  return method === "simple" ? undefined : method;
}

/** A bearer token stands for a user of any method, but beside a provider not for one whom Berth itself vouches for. */
function mayUseName(config: Config, method: UserMethod, owner: UserMethod): boolean {
  if (method !== "bearer") return method === owner;
  return owner !== "service" && (owner !== "simple" || config.loginMethods.length === 1);
}

export function refusalOf(config: Config, user: User, person: Person | undefined): NotAdmitted | undefined {
  const { name } = user;
  const owner = ownerOfName(config, name, person);
  if (owner && !mayUseName(config, methodOf(config, user), owner)) {
    const remedy =
      owner === "service"
        ? "Ask an administrator."
        : "If that is yours, sign in that way. If not, ask an administrator.";
    return new NotAdmitted("name_taken", name, `The name ${name} belongs to ${OWNERS[owner]}. ${remedy}`);
  }
  const status = statusOf(person);
  if (status === "active") return undefined;
  const endedAt = `${new Date(person?.expires?.at ?? 0).toISOString().slice(0, 16).replace("T", " ")} UTC`;
  return new NotAdmitted(
    status,
    name,
    status === "blocked"
      ? "An administrator has blocked this account. Ask them if you need it back."
      : `This account's access ended on ${endedAt}. Ask an administrator to extend it.`,
  );
}
