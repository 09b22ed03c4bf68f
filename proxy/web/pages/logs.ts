import { mayReadAllLogs } from "../../../shared/access/rules.ts";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import { lastOutput } from "../../../shared/lifecycle/core/lookup.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { isInstanceId } from "../../../shared/model/instance-id.ts";
import { slotScopes } from "../../../shared/store/reservations.ts";
import type { Store } from "../../../shared/store/store.ts";
import { instanceLabel } from "../../browser/instance-label.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { type Ctx, callerOf } from "../core/context.ts";
import { anyInstance, callerMay } from "../core/find.ts";
import { renderPage } from "../core/render.ts";
import { success } from "../core/replies.ts";
import { refuseStalePage } from "../core/stale-page.ts";

const LINES = 500;

export async function sendLogs(c: Ctx, { store, backend }: Pick<Lifecycle, "store" | "backend">): Promise<Response> {
  const instance = await anyInstance(c, store);
  if (!instance || !callerMay(c, "read-logs", instance)) return refuseStalePage(c, instance) ?? forbidden(c);
  return success(c, await lastOutput(backend, instance, LINES));
}

function row({ id, owner, name, status, createdAt, end }: Instance): Record<string, unknown> {
  return {
    id,
    owner: owner.name,
    instanceName: instanceLabel(name, id),
    status,
    createdAt: new Date(createdAt),
    failure: end?.failure?.message,
  };
}

/** For those who look after one app: its instances, or the one that a failure's reference names. */
export async function showAppLogs(c: Ctx, store: Store): Promise<Response> {
  const { user, isAdmin } = callerOf(c);
  const app = c.var.apps.get(c.req.param("app") ?? "");
  if (!app || !(isAdmin || mayReadAllLogs(app, user))) return forbidden(c);
  const reference = c.req.query("reference")?.trim();
  const ids = reference
    ? [reference].filter(isInstanceId)
    : await store.reservations.instanceIdsIn(slotScopes.app(app.id));
  const instances = (await Promise.all(ids.map((id) => store.instances.get(id))))
    .flatMap((instance) => (instance?.appId === app.id ? instance : []))
    .sort((one, other) => other.createdAt - one.createdAt);
  return renderPage(c, "logs", { appTitle: app.displayName, reference, instances: instances.map(row) });
}
