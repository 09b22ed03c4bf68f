import { mayReadAllLogs } from "../../../shared/access/rules.ts";
import { clock } from "../../../shared/base/clock.ts";
import { DAY } from "../../../shared/base/time.ts";
import { appOf } from "../../../shared/catalog/catalog.ts";
import type { App } from "../../../shared/config/index.ts";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import { lastOutput } from "../../../shared/lifecycle/core/lookup.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { isInstanceId } from "../../../shared/model/instance-id.ts";
import { isPooled } from "../../../shared/model/pool.ts";
import { History, type HistoryEvent } from "../../../shared/reporting/history/history.ts";
import { eventsBehind, withoutLabel } from "../../../shared/reporting/history/look-up.ts";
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
const FAILURES_MS = 7 * DAY;
/** Of all apps. */
const FAILURES_READ = 5000;
const FAILURES_SHOWN = 20;
const WARM_FAILURES_SHOWN = 3;
const WARM_POOL = "Warm pool";

type Row = Record<string, unknown>;

export async function sendLogs(c: Ctx, { store, backend }: Pick<Lifecycle, "store" | "backend">): Promise<Response> {
  const instance = await anyInstance(c, store);
  if (!instance || !callerMay(c, "read-logs", instance)) return refuseStalePage(c, instance) ?? forbidden(c);
  return success(c, await lastOutput(backend, instance, LINES));
}

function row(instance: Instance): Row {
  const { id, owner, name, status, createdAt, end } = instance;
  return {
    id,
    owner: isPooled(instance) ? WARM_POOL : owner.name,
    instanceName: isPooled(instance) ? undefined : instanceLabel(name, id),
    status,
    createdAt: new Date(createdAt),
    failure: end?.failure?.message,
  };
}

/** Of a failure whose record, and with it the output, is no longer kept. */
function expiredRow({ instanceId, user = WARM_POOL, at, message }: HistoryEvent): Row {
  return { id: instanceId, owner: user, failedAt: new Date(at), failure: message, isExpired: true };
}

async function rowsOf(c: Ctx, store: Store, app: App, ids: string[]): Promise<Row[]> {
  const isOfApp = (instance: Instance): boolean =>
    instance.kind !== "job" && appOf(c.var.apps, instance)?.id === app.id;
  return (await Promise.all([...new Set(ids)].map((id) => store.instances.get(id))))
    .flatMap((instance) => (instance && isOfApp(instance) ? instance : []))
    .sort((one, other) => other.createdAt - one.createdAt)
    .map(row);
}

async function byReference(c: Ctx, store: Store, app: App, reference: string): Promise<Row[]> {
  if (!isInstanceId(reference)) return [];
  // Only the record says which of the apps that have had this id it was of.
  if (app.published || (await store.instances.get(reference))) return rowsOf(c, store, app, [reference]);
  return ((await eventsBehind(store, reference)) ?? []).filter(({ appId }) => appId === app.id).map(expiredRow);
}

/** The ids of the instances that have failed lately, of the apps whose id `matches`. */
export async function recentlyFailed(store: Store, matches: (appId: string) => boolean): Promise<string[]> {
  const period = { from: clock.now() - FAILURES_MS, to: clock.now() + 1 };
  const own = (await new History(store).readFailures(period, FAILURES_READ)).filter(({ appId = "" }) => matches(appId));
  // A pool that keeps failing says the same each time, and must not push users' failures off the page.
  const shown = [
    ...own.filter(({ user }) => user !== undefined).slice(0, FAILURES_SHOWN),
    ...own.filter(({ user }) => user === undefined).slice(0, WARM_FAILURES_SHOWN),
  ];
  return shown.flatMap(({ instanceId }) => instanceId ?? []);
}

async function runningAndFailed(c: Ctx, store: Store, app: App): Promise<Row[]> {
  const [running, failed] = await Promise.all([
    store.reservations.instanceIdsIn(slotScopes.app(app.id)),
    recentlyFailed(store, (appId) => appId === app.id),
  ]);
  return rowsOf(c, store, app, [...running, ...failed]);
}

/** For those who look after one app: its instances and recent failures, or the one that a reference names. */
export async function showAppLogs(c: Ctx, store: Store): Promise<Response> {
  const { user, isAdmin } = callerOf(c);
  const app = c.var.apps.get(c.req.param("app") ?? "");
  if (!app || !(isAdmin || mayReadAllLogs(app, { config: c.var.config, user }))) return forbidden(c);
  const reference = withoutLabel(c.req.query("reference")).trim();
  const instances = await (reference
    ? byReference(c, store, app, reference.toLowerCase())
    : runningAndFailed(c, store, app));
  const keepsHistory = c.var.config.historyRetention > 0;
  return renderPage(c, "logs", { appTitle: app.displayName, reference, instances, keepsHistory });
}
