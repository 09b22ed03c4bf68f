import { mayReadAllLogs, mayReadLogs } from "../../../shared/access/logs.ts";
import { findApp } from "../../../shared/config/index.ts";
import { type Instance, isInstanceId } from "../../../shared/lifecycle/instance.ts";
import { lastOutput } from "../../../shared/lifecycle/output.ts";
import { instanceLabel } from "../../browser/instance-label.ts";
import { anyInstance } from "../api/find.ts";
import { refuseStalePage } from "../api/stale-page.ts";
import { type Ctx, callerOf, viewerOf } from "../env.ts";
import { forbidden, success } from "../replies.ts";
import { renderPage } from "./render.ts";

const LINES = 500;

export async function sendLogs(c: Ctx): Promise<Response> {
  const instance = await anyInstance(c);
  if (!instance || !mayReadLogs(instance, viewerOf(c))) return refuseStalePage(c, instance) ?? forbidden(c);
  return success(c, await lastOutput(c.var.services, instance, LINES));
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
export async function showAppLogs(c: Ctx): Promise<Response> {
  const { store } = c.var.services;
  const { user, isAdmin } = callerOf(c);
  const app = findApp(c.var.config, c.req.param("app") ?? "");
  if (!app || !(isAdmin || mayReadAllLogs(app, user))) return forbidden(c);
  const reference = c.req.query("reference")?.trim();
  const ids = reference ? [reference].filter(isInstanceId) : await store.claims.holdersBelow([`app:${app.id}`]);
  const instances = (await Promise.all(ids.map((id) => store.instances.get(id))))
    .flatMap((instance) => (instance?.appId === app.id ? instance : []))
    .sort((one, other) => other.createdAt - one.createdAt);
  return renderPage(c, "logs", { appTitle: app.displayName, reference, instances: instances.map(row) });
}
