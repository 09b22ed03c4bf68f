import { z } from "@hono/zod-openapi";
import { groupBy } from "../../../shared/config/text.ts";
import { recycle } from "../../../shared/seats/status.ts";
import { type Ctx, callerOf } from "../env.ts";
import { ApiError, createApi, errorReplies, one } from "./kit/api.ts";
import { serveList } from "./kit/list.ts";
import { APP_SEARCH, type AppRow, appRows, appSchema } from "./records/app.ts";
import { instanceRows, instanceSchema } from "./records/instance.ts";

const common = { tags: ["apps"], request: { params: z.object({ id: z.string() }) } };

async function appRow(c: Ctx, id: string): Promise<AppRow> {
  const row = (await appRows(c)).find((app) => app.id === id);
  if (!row) throw new ApiError(404, "No app has this id.");
  return row;
}

export const appApi = createApi();

serveList(appApi, {
  path: "/apps",
  what: "the configured apps, with what is deployed",
  row: appSchema,
  searched: APP_SEARCH,
  load: appRows,
  includes: {
    instances: {
      schema: z.array(instanceSchema),
      async load(c, rows) {
        const byApp = groupBy(await instanceRows(c.var.services), ({ app_id }) => app_id);
        return rows.map(({ id }) => byApp.get(id) ?? []);
      },
    },
  },
});

appApi.openapi(
  {
    ...common,
    method: "get",
    path: "/apps/{id}",
    operationId: "getApp",
    summary: "Show an app",
    responses: { ...errorReplies(404), 200: one(appSchema, "The app.") },
  },
  async (c) => c.json({ data: await appRow(c, c.req.valid("param").id) }, 200),
);

appApi.openapi(
  {
    ...common,
    method: "delete",
    path: "/apps/{id}/seats",
    operationId: "recycleSeats",
    summary: "Replace an app's pre-started containers",
    description: "Those who have a seat finish undisturbed.",
    responses: { ...errorReplies(404), 202: one(z.object({ containers: z.int() }), "How many will be replaced.") },
  },
  async (c) => {
    const { id: appId } = await appRow(c, c.req.valid("param").id);
    const containers = await recycle(c.var.services, { appId }, callerOf(c).user.name);
    return c.json({ data: { containers } }, 202);
  },
);
