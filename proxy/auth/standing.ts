import { mayUse } from "../../shared/access/rules.ts";
import type { User } from "../../shared/access/user.ts";
import { type Config, findApp } from "../../shared/config/index.ts";
import type { Instance } from "../../shared/lifecycle/instance.ts";
import type { Tunnel } from "../gateway/forward/link.ts";
import type { Services } from "../server/services.ts";
import type { Caller } from "./callers.ts";
import { sameGroups } from "./group-changes.ts";
import type { LoginMethod } from "./method.ts";

/** The user as the configuration in force has them. None when it has removed them. */
export const standingOf = (user: User, method: LoginMethod): User | undefined =>
  method.recheck && !user.anonymous ? method.recheck(user) : user;

/** Keeps the rules off the path of each proxied request. */
const verdicts = new WeakMap<Instance, { inForce: Config; owner: User; allowed: boolean }>();

/** A proxy in front names the user anew with each request. */
const hasSameRights = (one: User, other: User): boolean =>
  one === other ||
  (!one.identity &&
    !other.identity &&
    one.name === other.name &&
    one.passwordMark === other.passwordMark &&
    sameGroups(one.groups, other.groups));

/**
 * Whether an instance's owner may still reach it, by the rules and their groups as they are. An app that was removed
 * stays theirs. One that they have lost is cut off but not stopped, so that undoing a mistake in time loses no work.
 */
export function keepsAccess({ config, loginMethod, log }: Services, owner: User, instance: Instance): boolean {
  const inForce = config();
  const isAsAdmitted = !owner.identity && sameGroups(owner.groups, instance.owner.groups);
  if (isAsAdmitted && inForce.revision === instance.revision) return true;
  const last = verdicts.get(instance);
  if (last?.inForce === inForce && hasSameRights(last.owner, owner)) return last.allowed;

  const user = standingOf(owner, loginMethod);
  const app = findApp(inForce, instance.appId);
  const allowed = !!user && (!app || mayUse(app, { config: inForce, user, serverName: instance.serverName, log }));
  verdicts.set(instance, { inForce, owner, allowed });
  return allowed;
}

/** Has an open connection closed when the login, the key or the right with which it was opened ends. */
export function closeWhenAccessEnds(
  services: Services,
  tunnel: Tunnel,
  caller: Caller,
  instance: Instance,
  kind?: { isStream: boolean },
): void {
  closeUnless(services, tunnel, caller, (user) => keepsAccess(services, user, instance), kind);
}

/** `isAllowed` is asked again whenever the configuration or the user's groups change. */
export function closeUnless(
  { sockets, callers }: Services,
  tunnel: Tunnel,
  caller: Caller,
  isAllowed: (user: User) => boolean,
  kind?: { isStream: boolean },
): void {
  const { via, login, keyId, userKey } = caller;
  let { user } = caller;
  const isAllowedAs = (current: User): boolean => {
    user = current;
    return isAllowed(user);
  };
  sockets.add(tunnel, () => isAllowed(user), login?.id, kind);
  if (keyId) callers.keys.watch(keyId, tunnel, isAllowedAs);
  // A token has groups of its own.
  if (keyId || via === "bearer" || user.anonymous) return;

  const unwatch = callers.groups.watch(userKey, async (groups) => {
    const current = via === "cookie" && login ? (await callers.withLogin(login.id))?.user : { ...user, groups };
    if (!current || !isAllowedAs(current)) tunnel.close();
  });
  tunnel.onClose(unwatch);
}
