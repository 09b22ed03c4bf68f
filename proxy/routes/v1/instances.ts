import { z } from "@hono/zod-openapi";
import { describeError } from "../../../shared/errors.ts";
import { type Instance, isInstanceId } from "../../../shared/lifecycle/instance.ts";
import { lastOutput } from "../../../shared/lifecycle/output.ts";
import { requestStop } from "../../../shared/lifecycle/stop.ts";
import { MOST_MEASURED, measure } from "../../../shared/usage/resources.ts";
import { type Ctx, callerOf } from "../env.ts";
import { ApiError, createApi, errorReplies, invalid, json, one, only } from "./kit/api.ts";
import { serveList } from "./kit/list.ts";
import { includeApp } from "./records/app.ts";
import {
  INSTANCE_SEARCH,
  instanceDetails,
  instanceDetailsSchema,
  instanceRows,
  instanceSchema,
  resourcesJson,
  resourcesSchema,
} from "./records/instance.ts";
import { forgetSnapshot } from "./records/snapshot.ts";
import { startForUser, startSchema } from "./start.ts";

const tags = ["instances"];
const params = z.object({ id: z.string() });

async function findInstance(c: Ctx, id: string): Promise<Instance> {
  const instance = isInstanceId(id) ? await c.var.services.store.instances.get(id) : undefined;
  if (!instance) throw new ApiError(404, "No instance has this id. One that has ended is kept for seven days.");
  return instance;
}

export const instanceApi = createApi();

serveList(instanceApi, {
  path: "/instances",
  what: "the instances that have not stopped, newest first",
  row: instanceSchema,
  searched: INSTANCE_SEARCH,
  load: (c) => instanceRows(c.var.services),
  includes: {
    app: includeApp,
    resources: {
      schema: resourcesSchema,
      async load({ var: { services } }, rows) {
        if (rows.length > MOST_MEASURED) {
          throw invalid({
            include: [`Resources are measured for ${MOST_MEASURED} instances at most. Ask for a page.`],
          });
        }
        const instances = await Promise.all(rows.map(({ id }) => services.store.instances.getLive(id)));
        return (await measure(services, instances)).map(resourcesJson);
      },
    },
  },
});

instanceApi.openapi(
  {
    tags,
    method: "post",
    path: "/instances",
    operationId: "startInstance",
    summary: "Start an instance for a user",
    description: "The user's own access rules and limits apply. It does not wait until the app is up.",
    request: { body: { ...json(startSchema, "What to start, and for whom."), required: true } },
    responses: { ...errorReplies(400, 409, 413, 415), 201: one(instanceDetailsSchema, "The instance, as `New`.") },
  },
  async (c) => {
    const instance = await startForUser(c, c.req.valid("json"));
    forgetSnapshot(c.var.services.store);
    c.header("Location", `${c.req.path}/${instance.id}`);
    return c.json({ data: await instanceDetails(c.var.services, instance) }, 201);
  },
);

instanceApi.openapi(
  {
    tags,
    method: "get",
    path: "/instances/{id}",
    operationId: "getInstance",
    summary: "Show an instance, running or ended",
    request: { params },
    responses: { ...errorReplies(404), 200: one(instanceDetailsSchema, "The instance.") },
  },
  async (c) => {
    const instance = await findInstance(c, c.req.valid("param").id);
    return c.json({ data: await instanceDetails(c.var.services, instance) }, 200);
  },
);

instanceApi.openapi(
  {
    tags,
    method: "delete",
    path: "/instances/{id}",
    operationId: "stopInstance",
    summary: "Stop an instance",
    description: "Repeating it changes nothing.",
    request: { params },
    responses: { ...errorReplies(404), 202: one(instanceDetailsSchema, "The instance, as `Stopping` or `Stopped`.") },
  },
  async (c) => {
    const { services } = c.var;
    const { id } = await findInstance(c, c.req.valid("param").id);
    const stopping = await requestStop(services, id, { reason: "admin", actor: callerOf(c).user.name });
    forgetSnapshot(services.store);
    return c.json({ data: await instanceDetails(services, stopping ?? (await findInstance(c, id))) }, 202);
  },
);

instanceApi.openapi(
  {
    tags,
    method: "get",
    path: "/instances/{id}/logs",
    operationId: "getInstanceLogs",
    summary: "Read an instance's last output",
    request: { params, query: only({ lines: z.coerce.number().int().min(1).max(10_000).default(500) }) },
    responses: { ...errorReplies(404), 200: one(z.array(z.string()), "The lines, oldest first.") },
  },
  async (c) => {
    const instance = await findInstance(c, c.req.valid("param").id);
    const lines = await lastOutput(c.var.services, instance, c.req.valid("query").lines).catch((error) => {
      throw new ApiError(503, `The output cannot be read: ${describeError(error)}`);
    });
    return c.json({ data: lines.slice(-c.req.valid("query").lines) }, 200);
  },
);
