import { z } from "@hono/zod-openapi";
import { groupBy } from "../../../../shared/base/group-by.ts";
import { mapInSlices } from "../../../../shared/base/slices.ts";
import { createApp, deleteApp, transferApp } from "../../../../shared/publishing/apps.ts";
import type { Publishing } from "../../../../shared/publishing/context.ts";
import { managedApps } from "../../../../shared/publishing/rights.ts";
import { changeApp, setVariables, variableNamesOf } from "../../../../shared/publishing/settings.ts";
import { type Ctx, callerOf } from "../../core/context.ts";
import { type Api, createApi, errorReplies, json, recordResponse, strictSchema } from "../framework/api.ts";
import { serveList } from "../framework/list.ts";
import { snapshotOf } from "../records/snapshot.ts";
import type { PublishedAppRow } from "./records.ts";
import {
  appInstanceRow,
  appInstanceSchema,
  audience,
  isListedInstance,
  PUBLISHED_SEARCH,
  publishedAppRow,
  publishedAppSchema,
} from "./records.ts";
import { askerOf, appParams as params, tags, targetOf } from "./target.ts";

const names = z.array(z.string()).optional();

const newApp = strictSchema({
  id: z.string().optional().describe("1 to 64 letters, digits, dashes and underscores. Without it, one is made up."),
  title: z.string().optional(),
});

const changes = strictSchema({
  title: z.string().optional(),
  description: z.string().optional().describe("Plain text."),
  collaborators: names.describe("Only the owner or an admin can change them."),
  audience: audience.optional(),
  users: names,
  groups: names,
  memory_mb: z.int().nullable().optional().describe("Null goes back to the policy's default, as for `cpu`."),
  cpu: z.number().nullable().optional(),
  warm_seats: z.int().optional(),
  viewer_folder: z.boolean().optional(),
});

const variableChanges = z.record(z.string(), z.string().nullable());
const variableNames = recordResponse(z.array(z.string()), "The variables' names. No reply ever holds a value.");
const theApp = recordResponse(publishedAppSchema, "The app.");

/** Those that the caller maintains, or for an admin all. */
export async function publishedAppRows(c: Ctx, publishing: Publishing): Promise<PublishedAppRow[]> {
  return mapInSlices(await managedApps(publishing, callerOf(c).user), (app) => publishedAppRow(c, app));
}

function serveVariables(api: Api, publishing: Publishing): void {
  const { sealer } = publishing.store;
  const path = "/published-apps/{id}/variables";

  api.openapi(
    {
      tags,
      method: "get",
      path,
      operationId: "listVariables",
      summary: "List the names of a published app's variables",
      request: { params },
      responses: { ...errorReplies(404), 200: variableNames },
    },
    async (c) => c.json({ data: variableNamesOf(await targetOf(c, publishing), sealer) }, 200),
  );

  api.openapi(
    {
      tags,
      method: "patch",
      path,
      operationId: "setVariables",
      summary: "Set or remove variables",
      description: 'Send `{"NAME": "value"}`, or `null` to remove one. They apply to instances that start from now on.',
      request: { params, body: { ...json(variableChanges, "Values by name. Others stay."), required: true } },
      responses: { ...errorReplies(400, 404, 413, 415), 200: variableNames },
    },
    async (c) => {
      const target = await targetOf(c, publishing);
      const app = await setVariables(publishing, askerOf(c), target, Object.entries(c.req.valid("json")));
      return c.json({ data: variableNamesOf(app, sealer) }, 200);
    },
  );
}

export function publishedAppApi(publishing: Publishing): Api {
  const api = createApi();

  serveList(api, {
    path: "/published-apps",
    what: "the published apps that you maintain, or all for an administrator",
    row: publishedAppSchema,
    searched: PUBLISHED_SEARCH,
    load: (c) => publishedAppRows(c, publishing),
    includes: {
      instances: {
        schema: z.array(appInstanceSchema),
        async load(_c, rows) {
          const running = (await snapshotOf(publishing.store)).instances.filter(isListedInstance);
          const byApp = groupBy(running, ({ published }) => published?.guid);
          return mapInSlices(rows, ({ id, guid }) =>
            (byApp.get(guid) ?? []).map((one) => appInstanceRow(one, publishing.store.published.known(id))),
          );
        },
      },
    },
  });

  api.openapi(
    {
      tags,
      method: "post",
      path: "/published-apps",
      operationId: "createPublishedApp",
      summary: "Create an app, with no version yet",
      description: "You become its owner, and nobody else may view it.",
      request: { body: { ...json(newApp, "Its name."), required: true } },
      responses: { ...errorReplies(400, 409, 413, 415), 201: theApp },
    },
    async (c) => {
      const app = await createApp(publishing, askerOf(c), c.req.valid("json"));
      c.header("Location", `${c.req.path}/${app.guid}`);
      return c.json({ data: publishedAppRow(c, app) }, 201);
    },
  );

  api.openapi(
    {
      tags,
      method: "get",
      path: "/published-apps/{id}",
      operationId: "getPublishedApp",
      summary: "Show a published app",
      request: { params },
      responses: { ...errorReplies(404), 200: theApp },
    },
    async (c) => c.json({ data: publishedAppRow(c, await targetOf(c, publishing)) }, 200),
  );

  api.openapi(
    {
      tags,
      method: "patch",
      path: "/published-apps/{id}",
      operationId: "changePublishedApp",
      summary: "Change its title, its size, or who may view or maintain it",
      request: { params, body: { ...json(changes, "What is left out stays as it is."), required: true } },
      responses: { ...errorReplies(400, 404, 413, 415), 200: theApp },
    },
    async (c) => {
      const { memory_mb: memoryMb, warm_seats: warmSeats, viewer_folder: viewerFolder, ...rest } = c.req.valid("json");
      const wanted = { ...rest, memoryMb, warmSeats, viewerFolder };
      const app = await changeApp(publishing, askerOf(c), await targetOf(c, publishing), wanted);
      return c.json({ data: publishedAppRow(c, app) }, 200);
    },
  );

  api.openapi(
    {
      tags,
      method: "delete",
      path: "/published-apps/{id}",
      operationId: "deletePublishedApp",
      summary: "Delete a published app",
      description: "Its instances stop, and its versions and variables are removed. It takes the owner or an admin.",
      request: { params },
      responses: { ...errorReplies(404), 200: recordResponse(publishedAppSchema, "The app that was deleted.") },
    },
    async (c) => {
      const app = await targetOf(c, publishing);
      await deleteApp(publishing, askerOf(c), app);
      return c.json({ data: publishedAppRow(c, app) }, 200);
    },
  );

  api.openapi(
    {
      tags,
      method: "post",
      path: "/published-apps/{id}/transfer",
      operationId: "transferPublishedApp",
      summary: "Pass an app on to another owner",
      description: "The former owner stays on as a collaborator. It takes the owner or an admin.",
      request: { params, body: { ...json(strictSchema({ owner: z.string() }), "The new owner."), required: true } },
      responses: { ...errorReplies(400, 404, 413, 415), 200: theApp },
    },
    async (c) => {
      const app = await transferApp(publishing, askerOf(c), await targetOf(c, publishing), c.req.valid("json").owner);
      return c.json({ data: publishedAppRow(c, app) }, 200);
    },
  );

  serveVariables(api, publishing);
  return api;
}
