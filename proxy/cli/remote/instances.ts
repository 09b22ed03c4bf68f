import { clock } from "../../../shared/base/clock.ts";
import { isIdOfApp, isInstanceId } from "../../../shared/model/instance-id.ts";
import { previewId } from "../../../shared/model/published.ts";
import { formatDuration } from "../../browser/duration.ts";
import type { WireInstance } from "../../browser/wire.ts";
import type { AppInstanceRow, PublishedAppRow } from "../../web/v1/published/records.ts";
import type { InstanceRow } from "../../web/v1/records/instance.ts";
import { appPath, publishedApps, WHOLE_LIST } from "./apps.ts";
import { type Server, unless } from "./server.ts";
import { Failure, printTable, say } from "./terminal.ts";

export interface Target {
  id: string;
  /** Its route below a published app that the caller maintains. Any other is reached through `/api/proxy`. */
  path?: string;
}

interface Running extends Target, Pick<AppInstanceRow, "app_id" | "user" | "name" | "created_at"> {
  status: string;
  version?: string;
}

const MIN_PREFIX = 8;
const STATUS_NAMES: Record<string, string> = { New: "Starting", Up: "Running" };

const pathOf = ({ guid }: PublishedAppRow, id: string): string => `${appPath(guid)}/instances/${id}`;

/** Everyone's for an admin, and else the caller's own. A key for publishing sees none of these. */
async function otherInstances(server: Server): Promise<Running[]> {
  if ((await server.standing()).admin)
    return (await server.call<InstanceRow[]>("GET", `api/v1/instances?${WHOLE_LIST}`).catch(unless(403))) ?? [];
  const own = await server.call<Array<WireInstance & { userId: string }>>("GET", "api/proxy").catch(unless(403));
  return (own ?? []).map(({ id, specId, userId, status, createdTimestamp, runtimeValues }) => ({
    id,
    status,
    app_id: specId,
    user: userId,
    name: runtimeValues.SHINYPROXY_APP_INSTANCE ?? null,
    created_at: new Date(createdTimestamp).toISOString(),
  }));
}

/** Newest first. */
async function runningInstances(server: Server): Promise<Running[]> {
  const [apps, others] = await Promise.all([
    publishedApps<{ instances: AppInstanceRow[] }>(server, "&include=instances"),
    otherInstances(server),
  ]);
  const maintained = apps.flatMap((app) =>
    app.instances.map((one) => ({
      ...one,
      version: `${one.version}${one.preview ? " (preview)" : ""}`,
      path: pathOf(app, one.id),
    })),
  );
  const byId = new Map([...others, ...maintained].map((one): [string, Running] => [one.id, one]));
  return [...byId.values()].sort((one, other) => Date.parse(other.created_at) - Date.parse(one.created_at));
}

const isOfApp = ({ app_id }: Running, name: string): boolean => app_id.toLowerCase() === name.toLowerCase();

export async function listInstances(server: Server, app: string | undefined): Promise<void> {
  const running = (await runningInstances(server)).filter((one) => app === undefined || isOfApp(one, app));
  printTable(
    ["ID", "APP", "VERSION", "USER", "NAME", "STATUS", "AGE"],
    running.map(({ id, app_id, version, user, name, status, created_at }) => [
      ...[id, app_id, version, user ?? "(warm)", name === "_" ? null : name],
      STATUS_NAMES[status] ?? status,
      formatDuration(clock.now() - Date.parse(created_at)),
    ]),
  );
}

/** One that has ended is in no list, but its id tells which app it was of. */
async function endedInstance(server: Server, id: string): Promise<Target> {
  const isItsApp = (app: PublishedAppRow): boolean =>
    Array.from({ length: app.latest_version ?? 0 }, (_, index) => previewId(app.id, index + 1))
      .concat(app.id)
      .some((appId) => isIdOfApp(id, appId));
  const app = (await publishedApps(server)).find(isItsApp);
  return { id, path: app && pathOf(app, id) };
}

/** By an id or the start of one, or the caller's own of an app. Throws unless there is one at least. */
export async function findInstances(
  server: Server,
  name: string,
  missing = `"${name}" is neither an instance's id nor an app that you are running. berth ps lists instances.`,
): Promise<[Target, ...Target[]]> {
  const [running, { user }] = await Promise.all([runningInstances(server), server.standing()]);
  const start = name.toLowerCase();
  const byId = start.length < MIN_PREFIX ? [] : running.filter(({ id }) => id.startsWith(start));
  if (byId.length > 1) throw new Failure(`The ids of ${byId.length} instances start with ${name}. Give more of it.`);
  const [first, ...more] = byId.length > 0 ? byId : running.filter((one) => isOfApp(one, name) && one.user === user);
  if (first) return [first, ...more];
  if (isInstanceId(start)) return [await endedInstance(server, start)];
  throw new Failure(missing);
}

/** For `catch`. `/api/proxy` gives one answer for all of these. */
export const refusing =
  (id: string, what: string) =>
  (error: unknown): never => {
    const isBare = error instanceof Failure && error.message === "forbidden";
    throw isBare ? new Failure(`There is no instance ${id}, or you may not ${what}.`) : error;
  };

export async function stopInstances(server: Server, names: string[]): Promise<void> {
  // All are found first, so that a mistyped one stops none.
  const targets = new Map<string, Target>();
  for (const name of names) for (const target of await findInstances(server, name)) targets.set(target.id, target);
  for (const { id, path } of targets.values()) {
    if (path) await server.call("DELETE", path);
    else await server.call("PUT", `api/proxy/${id}/status`, { status: "Stopping" }).catch(refusing(id, "stop it"));
    say(`Stopping ${id}.`);
  }
}
