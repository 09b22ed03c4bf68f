import type { InstanceAction } from "../../../shared/access/instance-access.ts";
import { mayUse } from "../../../shared/access/rules.ts";
import type { App } from "../../../shared/config/index.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { isInstanceId } from "../../../shared/model/instance-id.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Ctx } from "./context.ts";
import { callerOf, viewerOf } from "./context.ts";

/** The app that the route's `:app` names, if the caller may use it. */
export function usableApp(c: Ctx): App | undefined {
  const app = c.var.apps.get(c.req.param("app") ?? "");
  return app && mayUse(app, viewerOf(c)) ? app : undefined;
}

/** The instance that the route's `:id` names, running or ended, whoever owns it. */
export async function anyInstance(c: Ctx, store: Store): Promise<Instance | undefined> {
  const id = c.req.param("id") ?? "";
  return isInstanceId(id) ? store.instances.get(id) : undefined;
}

export const callerMay = (c: Ctx, action: InstanceAction, instance: Instance): boolean =>
  c.var.instanceAccess(callerOf(c), instance, action).allowed;

/** As `anyInstance`, if the caller may do that with it. */
export async function instanceTo(c: Ctx, action: InstanceAction, store: Store): Promise<Instance | undefined> {
  const instance = await anyInstance(c, store);
  return instance && callerMay(c, action, instance) ? instance : undefined;
}
