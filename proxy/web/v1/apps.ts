import { z } from "@hono/zod-openapi";
import { groupBy } from "../../../shared/base/group-by.ts";
import type { StateContext } from "../../../shared/lifecycle/core/context.ts";
import { recycle } from "../../../shared/lifecycle/pools/status.ts";
import type { Store } from "../../../shared/store/store.ts";
import { type Ctx, callerOf } from "../core/context.ts";
import type { Api } from "./framework/api.ts";
import { ApiError, createApi, errorReplies, recordResponse } from "./framework/api.ts";
import { serveList } from "./framework/list.ts";
import { APP_SEARCH, type AppRow, appRows, appSchema } from "./records/app.ts";
import type { InstanceSources } from "./records/instance.ts";
import { instanceRows, instanceSchema } from "./records/instance.ts";

const common = { tags: ["apps"], request: { params: z.object({ id: z.string() }) } };

const recycledSchema = z.object({
  containers: z.int().describe("How many will be replaced."),
  retried: z.literal(true).optional().describe("The pool was pausing after failures, and tries again now."),
});

async function appRow(c: Ctx, store: Store, id: string): Promise<AppRow> {
  const row = (await appRows(c, store)).find((app) => app.id === id);
  if (!row) throw new ApiError(404, "No app has this id.");
  return row;
}

export function appApi(parts: StateContext & InstanceSources): Api {
  const { store } = parts;
  const api = createApi();

  serveList(api, {
    path: "/apps",
    what: "the configured apps, the published ones that are live, and removed ones that still run",
    row: appSchema,
    searched: APP_SEARCH,
    load: (c) => appRows(c, store),
    includes: {
      instances: {
        schema: z.array(instanceSchema),
        async load(_c, rows) {
          const byApp = groupBy(await instanceRows(parts), ({ app_id }) => app_id);
          return rows.map(({ id }) => byApp.get(id) ?? []);
        },
      },
    },
  });

  api.openapi(
    {
      ...common,
      method: "get",
      path: "/apps/{id}",
      operationId: "getApp",
      summary: "Show an app",
      responses: { ...errorReplies(404), 200: recordResponse(appSchema, "The app.") },
    },
    async (c) => c.json({ data: await appRow(c, store, c.req.valid("param").id) }, 200),
  );

  api.openapi(
    {
      ...common,
      method: "delete",
      path: "/apps/{id}/seats",
      operationId: "recycleSeats",
      summary: "Replace an app's pre-started containers",
      description: "Those who have a seat finish undisturbed. A pool that pauses after failures tries again at once.",
      responses: {
        ...errorReplies(404),
        202: recordResponse(recycledSchema, "What will be done."),
      },
    },
    async (c) => {
      const { id: appId } = await appRow(c, store, c.req.valid("param").id);
      const { containers, retried } = await recycle(parts, { appId }, callerOf(c).user.name, c.var.client.address);
      return c.json({ data: { containers, retried: retried || undefined } }, 202);
    },
  );

  return api;
}
