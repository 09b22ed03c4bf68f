// A published app's instances, failures and usage. All go by its guid, since its id may have been another app's.
import { z } from "@hono/zod-openapi";
import type { InstanceAction } from "../../../../shared/access/instance-access.ts";
import { filterInSlices, mapInSlices } from "../../../../shared/base/slices.ts";
import { requestStop } from "../../../../shared/lifecycle/core/transitions.ts";
import type { Instance } from "../../../../shared/model/instance.ts";
import { isInstanceId } from "../../../../shared/model/instance-id.ts";
import { type PublishedApp, splitPreviewId } from "../../../../shared/model/published.ts";
import { instancesOfApp } from "../../../../shared/publishing/collect.ts";
import type { Publishing } from "../../../../shared/publishing/context.ts";
import type { Run } from "../../../../shared/reporting/runs.ts";
import { chargesOf } from "../../../../shared/reporting/usage/charges.ts";
import { totalsBy } from "../../../../shared/reporting/usage/totals.ts";
import type { Store } from "../../../../shared/store/store.ts";
import { type Ctx, callerOf } from "../../core/context.ts";
import { callerMay } from "../../core/find.ts";
import { recentlyFailed } from "../../pages/logs.ts";
import { type Api, ApiError, createApi, errorReplies, isoTime, recordResponse } from "../framework/api.ts";
import { serveList } from "../framework/list.ts";
import { periodOf, periodParameters } from "../framework/period.ts";
import { logLines, logsQuery } from "../instances.ts";
import { forgetSnapshot } from "../records/snapshot.ts";
import { loadRuns, usageRow, usageSchema } from "../usage.ts";
import { type AppInstanceRow, appInstanceRow, appInstanceSchema, isListedInstance } from "./records.ts";
import { appParams, tags, targetOf } from "./target.ts";

const params = appParams.extend({ instance: z.string() });
const searched = ["^id", "user", "name", "failure"] as const;

const isOf = ({ guid }: PublishedApp, instance: Instance | undefined): instance is Instance =>
  instance?.published?.guid === guid && instance.kind !== "job";

const newestFirst = (app: PublishedApp, instances: Instance[]): AppInstanceRow[] =>
  instances.sort((one, other) => other.createdAt - one.createdAt).map((one) => appInstanceRow(one, app));

export const runningRows = async (store: Store, app: PublishedApp): Promise<AppInstanceRow[]> =>
  newestFirst(app, (await instancesOfApp(store, app)).filter(isListedInstance));

export async function failureRows(store: Store, app: PublishedApp): Promise<AppInstanceRow[]> {
  const ids = await recentlyFailed(store, (appId) => splitPreviewId(appId).id === app.id);
  const instances = await Promise.all(ids.map((id) => store.instances.get(id)));
  return newestFirst(
    app,
    instances.filter((instance) => isOf(app, instance)),
  );
}

/** Previews count as the app itself. */
export async function runsOfApp(runs: Run[], { id, guid }: PublishedApp): Promise<Run[]> {
  return mapInSlices(await filterInSlices(runs, (run) => run.guid === guid), (run) => ({ ...run, appId: id }));
}

async function findInstance(c: Ctx, publishing: Publishing, action: InstanceAction): Promise<Instance> {
  const [app, id = ""] = [await targetOf(c, publishing), c.req.param("instance")];
  const instance = isInstanceId(id) ? await publishing.store.instances.get(id) : undefined;
  if (isOf(app, instance) && callerMay(c, action, instance)) return instance;
  throw new ApiError(404, "This app has no instance with this id. One that has ended is kept for seven days.");
}

export function publishedUseApi(publishing: Publishing): Api {
  const { store } = publishing;
  const api = createApi();
  const path = "/published-apps/{id}/instances/{instance}";
  const rowOf = async (c: Ctx, instance: Instance): Promise<AppInstanceRow> =>
    appInstanceRow(instance, await targetOf(c, publishing));

  serveList(api, {
    path: "/published-apps/{id}/instances",
    params: appParams,
    what: "a published app's instances, previews and warm containers, newest first",
    row: appInstanceSchema,
    searched,
    load: async (c) => runningRows(store, await targetOf(c, publishing)),
  });

  api.openapi(
    {
      tags,
      method: "get",
      path,
      operationId: "getPublishedInstance",
      summary: "Show an instance of a published app, running or ended",
      request: { params },
      responses: { ...errorReplies(404), 200: recordResponse(appInstanceSchema, "The instance.") },
    },
    async (c) => c.json({ data: await rowOf(c, await findInstance(c, publishing, "read-logs")) }, 200),
  );

  api.openapi(
    {
      tags,
      method: "delete",
      path,
      operationId: "stopPublishedInstance",
      summary: "Stop an instance of a published app",
      description: "Repeating it changes nothing.",
      request: { params },
      responses: {
        ...errorReplies(404),
        202: recordResponse(appInstanceSchema, "The instance, as `Stopping` or `Stopped`."),
      },
    },
    async (c) => {
      const instance = await findInstance(c, publishing, "stop");
      const actor = callerOf(c).user.name;
      const end = callerMay(c, "manage", instance)
        ? ({ reason: callerOf(c).login ? "user" : "api", actor } as const)
        : ({ reason: "admin", actor, address: c.var.client.address } as const);
      const stopping = await requestStop(publishing, instance.id, end);
      forgetSnapshot(store);
      return c.json({ data: await rowOf(c, stopping ?? (await findInstance(c, publishing, "stop"))) }, 202);
    },
  );

  api.openapi(
    {
      tags,
      method: "get",
      path: `${path}/logs`,
      operationId: "getPublishedInstanceLogs",
      summary: "Read the last output of an instance of a published app",
      request: { params, query: logsQuery },
      responses: { ...errorReplies(404), 200: recordResponse(z.array(z.string()), "The lines, oldest first.") },
    },
    async (c) => {
      const instance = await findInstance(c, publishing, "read-logs");
      return c.json({ data: await logLines(publishing.backend, instance, c.req.valid("query").lines) }, 200);
    },
  );

  serveList(api, {
    path: "/published-apps/{id}/failures",
    params: appParams,
    what: "a published app's latest failed starts and crashes, within seven days",
    row: appInstanceSchema,
    searched,
    load: async (c) => failureRows(store, await targetOf(c, publishing)),
  });

  serveList(api, {
    path: "/published-apps/{id}/usage",
    params: appParams,
    what: "a published app's hours, starts and failures, most hours first",
    row: usageSchema,
    searched: ["user"],
    query: {
      ...periodParameters,
      by: z.enum(["app", "user"]).default("user").describe("What a record sums up."),
    },
    async load(c, query) {
      const [app, period, prices] = [await targetOf(c, publishing), periodOf(query), c.var.config.fargatePrices];
      const charges = await chargesOf(await runsOfApp(await loadRuns(store, period), app), period, prices);
      const times = c.req.path.endsWith("/export") && { from: isoTime(period.from), to: isoTime(period.to) };
      return mapInSlices(await totalsBy(query.by === "app" ? "app" : "both", charges, period), (totals) => ({
        ...usageRow(totals, prices.currency),
        ...times,
      }));
    },
  });

  return api;
}
