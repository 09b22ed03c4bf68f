// A caller is told only that they have no access. Admins are told which rule denied it.
import { decideOnApp } from "../../../shared/access/rules.ts";
import type { App } from "../../../shared/config/index.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { isInstanceId } from "../../../shared/model/instance-id.ts";
import type { Caller } from "../../../shared/model/login.ts";
import { instanceIdOfHost } from "../../../shared/model/serving.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Callers } from "../../auth/callers.ts";
import { serverNameOf } from "../../http/client.ts";
import { isFromAnInstance } from "../../http/guards/isolation.ts";
import type { Ctx } from "./context.ts";
import { type Cause, logRefusal } from "./references.ts";

export interface DenialSources {
  store: Store;
  callers: Pick<Callers, "identify">;
}

const sourcesOf = new WeakMap<Ctx, DenialSources>();

/** Lets a refusal of this request look up its caller and its instance. */
export const explainDenialsWith = (c: Ctx, sources: DenialSources): void => void sourcesOf.set(c, sources);

/** Each captures the route, and then the app or instance that it names. What follows is the app's own path. */
const APP_ROUTE = /^\/(app|app_i|app_direct|app_direct_i|api\/proxyspec|api\/proxy|logs)\/([^/]+)/;
const INSTANCE_ROUTE = /^\/(app_proxy|api\/route|api\/proxy|heartbeat)\/([^/]+)/;
const APP_TRAFFIC = /^\/(app|app_i|app_direct|app_direct_i|app_proxy|api\/route|grafana)\/[^/]*/;
const ADMIN_ROUTE = /^\/(admin|grafana)(\/|$)/;

interface Finding {
  why?: string;
  appId?: string;
}

function ruleAgainst({ var: { config, client, log } }: Ctx, { user }: Caller, app: App): string | undefined {
  const { allowed, reason } = decideOnApp(app, { config, user, serverName: serverNameOf(client), log });
  return allowed ? undefined : `The app's access rules deny it: ${reason}.`;
}

function aboutApp(c: Ctx, caller: Caller, route: string, id: string): Finding {
  const app = c.var.apps.get(id);
  if (!app) return { why: "No app has that id." };
  if (route === "logs") return { appId: id, why: "The user is in none of the app's logs-for-groups." };
  return { appId: id, why: ruleAgainst(c, caller, app) ?? (app.externalUrl && "The app is a link.") };
}

function aboutInstance(c: Ctx, caller: Caller, instance: Instance | undefined): Finding {
  if (!instance) return { why: "No instance has that id." };
  const app = c.var.apps.get(instance.appId);
  const { denial } = c.var.instanceAccess(caller, instance, c.req.path.endsWith("/logs") ? "read-logs" : "reach");
  const reasons: Record<string, string | undefined> = {
    "not-owner": `The instance belongs to ${instance.owner.name}.`,
    transferred: `The instance has been transferred to ${instance.owner.name}.`,
    withdrawn: (app && ruleAgainst(c, caller, app)) ?? "The user has lost their access since the instance started.",
    "logs-not-shared": "The app does not set logs-for-owner, and the user is in none of its logs-for-groups.",
  };
  const ended = instance.end && "The instance has ended.";
  return { appId: app?.id, why: denial ? reasons[denial] : ended };
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

async function find(c: Ctx, path: string, caller: Caller | undefined): Promise<Finding> {
  if (isFromAnInstance(c.env.incoming, c.var.config)) return { why: "It came from a page on an app's own host." };
  if (!caller) return {};
  if (ADMIN_ROUTE.test(path)) return { why: caller.isAdmin ? undefined : "The caller has no admin's rights." };
  const id = INSTANCE_ROUTE.exec(path)?.[2] ?? "";
  const store = sourcesOf.get(c)?.store;
  if (isInstanceId(id)) return store ? aboutInstance(c, caller, await store.stableIds.instanceAt(id)) : {};
  const [, route, appId] = APP_ROUTE.exec(path) ?? [];
  return route && appId ? aboutApp(c, caller, route, decoded(appId)) : {};
}

async function causeOf(c: Ctx, told: string | undefined): Promise<Cause> {
  const isAppHost = instanceIdOfHost(c.var.client.host) !== undefined;
  const path = isAppHost ? "" : c.req.path.slice(c.var.config.contextPath.length);
  // The gateway's answers come without their caller. A look-up that fails must not turn the refusal into a fault.
  const callers = APP_TRAFFIC.test(path) ? sourcesOf.get(c)?.callers : undefined;
  const caller = c.var.caller ?? (await callers?.identify(c.env.incoming).catch(() => undefined));
  const { why, appId } = await find(c, path, caller).catch((): Finding => ({}));
  // An app's own paths can hold secrets, and one page of it would make an event for each of its files.
  const where = isAppHost ? c.var.client.host : (APP_TRAFFIC.exec(path)?.[0] ?? path);
  const message = [`${c.req.method} ${where.slice(0, 200)} was refused.`, why, told && `The caller was told: ${told}`];
  return {
    reason: "forbidden",
    appId,
    userName: caller?.user.anonymous ? undefined : caller?.user.name,
    message: message.filter(Boolean).join(" "),
  };
}

/** Records a 403 with its real reason, and gives its reference. */
export async function logDenial(c: Ctx, told?: string): Promise<string> {
  return logRefusal(c, 403, told ?? "forbidden", await causeOf(c, told));
}
