import { z } from "@hono/zod-openapi";
import { clock } from "../../../../shared/base/clock.ts";
import { groupBy } from "../../../../shared/base/group-by.ts";
import { mapInSlices } from "../../../../shared/base/slices.ts";
import { DAY } from "../../../../shared/base/time.ts";
import { isUpToDate } from "../../../../shared/catalog/fingerprint.ts";
import type { App, Config } from "../../../../shared/config/index.ts";
import { type PoolStatus, poolStatus } from "../../../../shared/lifecycle/pools/status.ts";
import { hasUser, type Instance, isActive } from "../../../../shared/model/instance.ts";
import { History } from "../../../../shared/reporting/history/history.ts";
import type { Store } from "../../../../shared/store/store.ts";
import { baseUrl } from "../../../http/client.ts";
import type { Ctx } from "../../core/context.ts";
import { isoTime, timestamp } from "../framework/api.ts";
import type { Include } from "../framework/list.ts";
import { snapshotOf } from "./snapshot.ts";

const text = z.string().nullable();
const seatCount = z.int().nullable();

export const appSchema = z
  .object({
    id: z.string(),
    name: z.string(),
    description: text,
    kind: z.enum(["container", "service", "link"]).describe("The last two have `service-url` and `external-url`."),
    image: text.describe("As configured, so it can hold an expression."),
    revision: z.string().describe("Of the configuration in force."),
    running: z.int(),
    starting: z.int(),
    earlier_revision: z.int().describe("Instances that were started before its containers' settings last changed."),
    running_images: z.array(z.string()).describe("What its instances and pre-started containers run."),
    last_failure_at: timestamp.nullable().describe("Within the last day."),
    last_failure: text,
    last_failure_instance_id: text,
    seats_wanted: seatCount.describe("Null for an app without pre-started containers."),
    seats_free: seatCount,
    seats_claimed: seatCount,
    seats_starting: seatCount,
    seats_waiting: seatCount.describe("Users who wait for a seat."),
    seats_retry_at: timestamp.nullable().describe("Set while its pre-started containers keep failing."),
    removed: z.boolean().describe("It is no longer configured, but still has instances."),
    published_version: z.int().nullable().describe("The live one. Null for a configured app, as are the next two."),
    owner: text,
    page_url: text.describe("Its owner's page."),
    type: text.describe("The preset that it names, such as `streamlit`."),
  })
  .openapi("App");

export type AppRow = z.output<typeof appSchema>;

export const APP_SEARCH = ["id", "name", "description", "image", "owner"] as const;

const FAILURES_READ = 1000;

function kindOf({ externalUrl, serviceUrl }: App): AppRow["kind"] {
  if (externalUrl) return "link";
  return serviceUrl ? "service" : "container";
}

function seatFields(pool: PoolStatus | undefined): Pick<AppRow, keyof AppRow & `seats_${string}`> {
  return {
    seats_wanted: pool?.wanted ?? null,
    seats_free: pool?.seats.free ?? null,
    seats_claimed: pool?.seats.claimed ?? null,
    seats_starting: pool?.seats.starting ?? null,
    seats_waiting: pool?.waiting ?? null,
    seats_retry_at: isoTime(pool?.backOff?.retryAt),
  };
}

function instanceFields(
  all: Instance[],
  app: App | undefined,
  config: Config,
): Pick<AppRow, "running" | "starting" | "earlier_revision" | "running_images"> {
  const ofUsers = all.filter((one) => hasUser(one));
  return {
    running: ofUsers.filter(({ status }) => status === "Up").length,
    starting: ofUsers.filter(({ status }) => status === "New").length,
    earlier_revision: ofUsers.filter((one) => isActive(one) && !isUpToDate(one, app, config)).length,
    running_images: [...new Set(all.flatMap(({ resolved }) => resolved?.image ?? []))].sort(),
  };
}

type Definition = Pick<AppRow, "id" | "name" | "description" | "kind" | "image" | "removed">;

function configured(app: App): Definition {
  const { id, displayName: name, description = null, containerImage: image = null } = app;
  return { id, name, description, kind: kindOf(app), image, removed: false };
}

function leftBy({ appId: id, settings, kind }: Instance): Definition {
  const name = settings.displayName;
  return { id, name, description: null, kind: kind === "service" ? kind : "container", image: null, removed: true };
}

/** In the order of the configuration, then the published ones, and then those that are gone but still run. */
export async function appRows({ var: { config, apps, client } }: Ctx, store: Store): Promise<AppRow[]> {
  // A build or a trial is no use of its app, which may have no live version yet.
  const instances = (await snapshotOf(store)).instances.filter(({ kind }) => kind !== "job");
  const lastDay = { from: clock.now() - DAY, to: clock.now() + 1 };
  const [pools, failures] = await Promise.all([
    poolStatus(store, apps, instances),
    new History(store).readFailures(lastDay, FAILURES_READ),
  ]);
  const instancesOf = groupBy(instances, ({ appId }) => appId);
  const failuresOf = groupBy(failures, ({ appId }) => appId);
  const poolOf = new Map(pools.map((pool) => [pool.appId, pool]));
  const leftOver = [...instancesOf].flatMap(([id, [newest]]) => (newest && !apps.get(id) ? leftBy(newest) : []));
  const definitions = (await mapInSlices(apps.list(), configured)).concat(leftOver);
  return mapInSlices(definitions, ({ removed, ...app }) => {
    const [failure] = failuresOf.get(app.id) ?? [];
    const backOff = poolOf.get(app.id)?.backOff;
    const { published, maintainers, type = null } = apps.get(app.id) ?? {};
    return {
      ...app,
      revision: config.revision,
      ...instanceFields(instancesOf.get(app.id) ?? [], apps.get(app.id), config),
      last_failure_at: isoTime(failure?.at),
      last_failure: failure?.message ?? backOff?.failure.message ?? null,
      last_failure_instance_id: failure?.instanceId ?? backOff?.instanceId ?? null,
      ...seatFields(poolOf.get(app.id)),
      removed,
      published_version: published?.version ?? null,
      owner: maintainers?.[0] ?? null,
      page_url: published ? `${baseUrl(client, config)}/published/${app.id}` : null,
      type,
    };
  });
}

/** For lists whose records name an app. One that is no longer configured is null. */
export const includeApp = (store: Store): Include<{ app_id: string | null }> => ({
  schema: appSchema,
  async load(c, rows) {
    const apps = new Map((await appRows(c, store)).filter((app) => !app.removed).map((app) => [app.id, app]));
    return mapInSlices(rows, ({ app_id }) => apps.get(app_id ?? ""));
  },
});
