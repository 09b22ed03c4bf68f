import { z } from "@hono/zod-openapi";
import type { InstanceAction } from "../../../shared/access/instance-access.ts";
import type { Backend } from "../../../shared/backends/backend.ts";
import { describeError } from "../../../shared/base/errors.ts";
import type { ServerLifecycle } from "../../../shared/lifecycle/core/context.ts";
import { lastOutput } from "../../../shared/lifecycle/core/lookup.ts";
import { requestStop } from "../../../shared/lifecycle/core/transitions.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { MAX_MEASURED, measure } from "../../../shared/reporting/usage/resources.ts";
import type { Store } from "../../../shared/store/store.ts";
import { type Ctx, callerOf } from "../core/context.ts";
import { instanceTo } from "../core/find.ts";
import type { Api } from "./framework/api.ts";
import { ApiError, createApi, errorReplies, invalid, json, recordResponse, strictSchema } from "./framework/api.ts";
import { serveList } from "./framework/list.ts";
import { includeApp } from "./records/app.ts";
import type { InstanceSources } from "./records/instance.ts";
import {
  INSTANCE_SEARCH,
  instanceDetails,
  instanceDetailsSchema,
  instanceRows,
  instanceSchema,
  jobRows,
  resourcesJson,
  resourcesSchema,
} from "./records/instance.ts";
import { forgetSnapshot } from "./records/snapshot.ts";
import { startForUser, startSchema } from "./start.ts";

const tags = ["instances"];
const params = z.object({ id: z.string() });

async function findInstance(c: Ctx, action: InstanceAction, store: Store): Promise<Instance> {
  const instance = await instanceTo(c, action, store);
  if (!instance) throw new ApiError(404, "No instance has this id. One that has ended is kept for seven days.");
  return instance;
}

export const logsQuery = strictSchema({ lines: z.coerce.number().int().min(1).max(10_000).default(500) });

export async function logLines(backend: Backend, instance: Instance, count: number): Promise<string[]> {
  const lines = await lastOutput(backend, instance, count).catch((error) => {
    throw new ApiError(503, `The output cannot be read: ${describeError(error)}`);
  });
  return lines.slice(-count);
}

export function instanceApi(parts: ServerLifecycle & InstanceSources): Api {
  const { store } = parts;
  const api = createApi();

  serveList(api, {
    path: "/instances",
    what: "the instances that have not stopped, newest first",
    row: instanceSchema,
    searched: INSTANCE_SEARCH,
    load: () => instanceRows(parts),
    includes: {
      app: includeApp(store),
      resources: {
        schema: resourcesSchema,
        async load(_c, rows) {
          if (rows.length > MAX_MEASURED) {
            throw invalid({
              include: [`Resources are measured for ${MAX_MEASURED} instances at most. Ask for a page.`],
            });
          }
          const instances = await Promise.all(rows.map(({ id }) => store.instances.getLive(id)));
          return (await measure(parts, instances)).map(resourcesJson);
        },
      },
    },
  });

  serveList(api, {
    path: "/jobs",
    what: "the builds and trials of deploys that are under way",
    row: instanceSchema,
    searched: INSTANCE_SEARCH,
    load: () => jobRows(parts),
  });

  api.openapi(
    {
      tags,
      method: "post",
      path: "/instances",
      operationId: "startInstance",
      summary: "Start an instance for a user",
      description: "The user's own access rules and limits apply. It does not wait until the app is up.",
      request: { body: { ...json(startSchema, "What to start, and for whom."), required: true } },
      responses: {
        ...errorReplies(400, 409, 413, 415),
        201: recordResponse(instanceDetailsSchema, "The instance, as `New`."),
      },
    },
    async (c) => {
      const instance = await startForUser(c, parts, c.req.valid("json"));
      forgetSnapshot(store);
      c.header("Location", `${c.req.path}/${instance.id}`);
      return c.json({ data: await instanceDetails(parts, instance) }, 201);
    },
  );

  api.openapi(
    {
      tags,
      method: "get",
      path: "/instances/{id}",
      operationId: "getInstance",
      summary: "Show an instance, running or ended",
      request: { params },
      responses: { ...errorReplies(404), 200: recordResponse(instanceDetailsSchema, "The instance.") },
    },
    async (c) => {
      const instance = await findInstance(c, "inspect", store);
      return c.json({ data: await instanceDetails(parts, instance) }, 200);
    },
  );

  api.openapi(
    {
      tags,
      method: "delete",
      path: "/instances/{id}",
      operationId: "stopInstance",
      summary: "Stop an instance",
      description: "Repeating it changes nothing.",
      request: { params },
      responses: {
        ...errorReplies(404),
        202: recordResponse(instanceDetailsSchema, "The instance, as `Stopping` or `Stopped`."),
      },
    },
    async (c) => {
      const { id } = await findInstance(c, "stop", store);
      const asker = { actor: callerOf(c).user.name, address: c.var.client.address };
      const stopping = await requestStop(parts, id, { reason: "admin", ...asker });
      forgetSnapshot(store);
      return c.json({ data: await instanceDetails(parts, stopping ?? (await findInstance(c, "inspect", store))) }, 202);
    },
  );

  api.openapi(
    {
      tags,
      method: "get",
      path: "/instances/{id}/logs",
      operationId: "getInstanceLogs",
      summary: "Read an instance's last output",
      request: { params, query: logsQuery },
      responses: { ...errorReplies(404), 200: recordResponse(z.array(z.string()), "The lines, oldest first.") },
    },
    async (c) => {
      const instance = await findInstance(c, "read-logs", store);
      return c.json({ data: await logLines(parts.backend, instance, c.req.valid("query").lines) }, 200);
    },
  );

  return api;
}
