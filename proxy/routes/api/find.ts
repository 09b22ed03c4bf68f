import { mayUse } from "../../../shared/access/rules.ts";
import { type App, findApp } from "../../../shared/config/index.ts";
import { type Instance, isInstanceId } from "../../../shared/lifecycle/instance.ts";
import { keepsAccess } from "../../auth/standing.ts";
import { type Ctx, callerOf, viewerOf } from "../env.ts";

/** The app that the route's `:app` names, if the caller may use it. */
export function usableApp(c: Ctx): App | undefined {
  const app = findApp(c.var.config, c.req.param("app") ?? "");
  return app && mayUse(app, viewerOf(c)) ? app : undefined;
}

/** The instance that the route's `:id` names, running or ended, whoever owns it. */
export async function anyInstance(c: Ctx): Promise<Instance | undefined> {
  const id = c.req.param("id") ?? "";
  return isInstanceId(id) ? c.var.services.store.instances.get(id) : undefined;
}

export const isOwn = (c: Ctx, { owner }: Instance): boolean => owner.key === callerOf(c).userKey;

/** The caller's own, and not taken from them by a change of the configuration. */
export const isReachable = (c: Ctx, instance: Instance): boolean =>
  isOwn(c, instance) && keepsAccess(c.var.services, callerOf(c).user, instance);

/** As `anyInstance`, if it is the caller's. */
export async function ownInstance(c: Ctx): Promise<Instance | undefined> {
  const instance = await anyInstance(c);
  return instance && isOwn(c, instance) ? instance : undefined;
}
