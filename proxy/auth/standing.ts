import { mayUse } from "../../shared/access/rules.ts";
import type { User } from "../../shared/access/user.ts";
import { type Config, findApp } from "../../shared/config/index.ts";
import type { Instance } from "../../shared/lifecycle/instance.ts";
import type { Tunnel } from "../gateway/forward/link.ts";
import type { Services } from "../server/services.ts";
import type { Caller } from "./callers.ts";
import type { LoginMethod } from "./method.ts";

/** The user as the configuration in force has them. None when it has removed them. */
export const standingOf = (user: User, method: LoginMethod): User | undefined =>
  method.recheck && !user.anonymous ? method.recheck(user) : user;

/** Keeps the rules off the path of each proxied request. */
const verdicts = new WeakMap<Instance, { inForce: Config; owner: User; allowed: boolean }>();

/**
 * Whether an instance's owner may still reach it, after the configuration has changed. An app that was removed stays
 * theirs. One that they have lost is cut off but not stopped, so that undoing a mistake in time loses no work.
 */
export function keepsAccess({ config, loginMethod, log }: Services, owner: User, instance: Instance): boolean {
  const inForce = config();
  if (inForce.revision === instance.revision) return true;
  const last = verdicts.get(instance);
  if (last?.inForce === inForce && last.owner === owner) return last.allowed;

  const user = standingOf(owner, loginMethod);
  const app = findApp(inForce, instance.appId);
  const allowed = !!user && (!app || mayUse(app, { config: inForce, user, serverName: instance.serverName, log }));
  verdicts.set(instance, { inForce, owner, allowed });
  return allowed;
}

/** Has an open connection closed when the login, the key or the right with which it was opened ends. */
export function closeWhenAccessEnds(services: Services, tunnel: Tunnel, caller: Caller, instance: Instance): void {
  services.sockets.add(tunnel, () => keepsAccess(services, caller.user, instance), caller.login?.id);
  if (caller.keyId) services.callers.keys.watch(caller.keyId, tunnel);
}
