// Earlier releases kept no record of people. Their logins, keys and instances say who they are, and whose a name is.

import { clock } from "../../../shared/base/clock.ts";
import { instancesOf, ownerOf } from "../../../shared/lifecycle/core/lookup.ts";
import { isCurrent } from "../../../shared/model/login.ts";
import type { Person } from "../../../shared/model/person.ts";
import { type User, withoutSecrets } from "../../../shared/model/user.ts";
import { keyOwnersIn } from "../../../shared/store/key-owners.ts";
import { authorityOf, methodWith } from "../authority.ts";
import type { AuthContext } from "../context.ts";

type Context = Pick<AuthContext, "store" | "config">;

interface Trace {
  user: User;
  authority?: string;
  signedInAt?: number;
}

async function latestTrace({ store, config }: Context, key: string): Promise<Trace | undefined> {
  const [terms, owner, instances] = await Promise.all([
    store.logins.termsOf(key),
    keyOwnersIn(store).get([key]),
    instancesOf(store, key),
  ]);
  for (const { id } of terms.filter(isCurrent).sort((one, other) => other.expiresAt - one.expiresAt)) {
    const login = await store.logins.get(id);
    if (login && methodWith(config(), login.authority)) return { ...login, signedInAt: login.createdAt };
  }
  if (owner) return { user: store.sealer.open(owner.user), authority: owner.authority };
  const user = instances[0] && ownerOf(instances[0], store.sealer);
  return user && { user, authority: user.identity && authorityOf(config(), user.identity.method) };
}

/** The record that someone would have. It is not stored. */
export async function traceOf(context: Context, key: string): Promise<Person | undefined> {
  const trace = await latestTrace(context, key);
  if (!trace || trace.user.anonymous) return undefined;
  const { user, authority, signedInAt } = trace;
  return {
    key,
    name: user.name,
    method: methodWith(context.config(), authority),
    authority,
    groups: user.groups,
    user: context.store.sealer.seal(withoutSecrets(user)),
    createdAt: signedInAt ?? clock.now(),
    signedInAt,
  };
}
