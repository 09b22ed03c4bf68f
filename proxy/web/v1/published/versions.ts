import { z } from "@hono/zod-openapi";
import { SECOND } from "../../../../shared/base/time.ts";
import type { Publishing } from "../../../../shared/publishing/context.ts";
import { readProgress } from "../../../../shared/publishing/output.ts";
import { addImage } from "../../../../shared/publishing/upload.ts";
import { activateVersion, deployVersion, requireVersion } from "../../../../shared/publishing/versions.ts";
import { type Api, ApiError, createApi, errorReplies, json, recordResponse, strictSchema } from "../framework/api.ts";
import { serveList } from "../framework/list.ts";
import { publishedAppRow, publishedAppSchema, versionRow, versionRows, versionSchema } from "./records.ts";
import { appParams, askerOf, tags, targetOf, versionNumber, versionParams } from "./target.ts";

const newImage = strictSchema({
  image: z.string().describe("From one of the policy's `registries`."),
  port: z.int().optional().describe("Where the app listens. The default is 3838."),
});

const deployRequest = strictSchema({
  activate: z.boolean().default(true).describe("False leaves it a draft."),
  rebuild: z.boolean().default(false).describe("Installs its packages afresh, also if an earlier version has them."),
});

const rollbackRequest = strictSchema({
  version: versionNumber.optional().describe("Any that is ready. The default is the one that was live last."),
});

const outputQuery = strictSchema({
  from: z.coerce.number().int().min(0).max(1e9).default(0).describe("The `next` of the last reply."),
  wait: z.coerce.number().int().min(0).max(30).default(0).describe("Seconds to wait while there is no new line."),
});

const outputSchema = z
  .object({
    lines: z.array(z.string()),
    next: z.int(),
    finished: z.boolean().describe("No more will come, unless the version is deployed again."),
    version: versionSchema,
  })
  .openapi("VersionOutput");

export type Output = z.output<typeof outputSchema>;

export function versionApi(publishing: Publishing): Api {
  const api = createApi();
  const path = "/published-apps/{id}/versions";

  serveList(api, {
    path,
    params: appParams,
    what: "a published app's versions, newest first",
    row: versionSchema,
    load: async (c) => versionRows(c, await targetOf(c, publishing)),
  });

  api.openapi(
    {
      tags,
      method: "post",
      path,
      operationId: "addImageVersion",
      summary: "Add a version from an image's name",
      description: "The version does nothing until it is deployed.",
      request: { params: appParams, body: { ...json(newImage, "The image."), required: true } },
      responses: {
        ...errorReplies(400, 404, 413, 415, 429),
        201: recordResponse(versionSchema, "The version, as `uploaded`."),
      },
    },
    async (c) => {
      const { app, version } = await addImage(
        publishing,
        askerOf(c),
        await targetOf(c, publishing),
        c.req.valid("json"),
      );
      c.header("Location", `${c.req.path}/${version.number}`);
      return c.json({ data: versionRow(c, app, version) }, 201);
    },
  );

  api.openapi(
    {
      tags,
      method: "get",
      path: `${path}/{number}`,
      operationId: "getVersion",
      summary: "Show a version",
      request: { params: versionParams },
      responses: { ...errorReplies(404), 200: recordResponse(versionSchema, "The version.") },
    },
    async (c) => {
      const app = await targetOf(c, publishing);
      return c.json({ data: versionRow(c, app, requireVersion(app, c.req.valid("param").number)) }, 200);
    },
  );

  api.openapi(
    {
      tags,
      method: "post",
      path: `${path}/{number}/deploy`,
      operationId: "deployVersion",
      summary: "Build a version, try it, and make it live if it answers",
      description: "It does not wait: the version's output tells the rest. One that is ready is not built again.",
      request: { params: versionParams, body: { ...json(deployRequest, "`{}` will do."), required: true } },
      responses: { ...errorReplies(400, 404, 409, 413, 415, 429), 202: recordResponse(versionSchema, "The version.") },
    },
    async (c) => {
      const { number } = c.req.valid("param");
      const target = await targetOf(c, publishing);
      const app = await deployVersion(publishing, askerOf(c), target, number, c.req.valid("json"));
      return c.json({ data: versionRow(c, app, requireVersion(app, number)) }, 202);
    },
  );

  api.openapi(
    {
      tags,
      method: "get",
      path: `${path}/{number}/output`,
      operationId: "getVersionOutput",
      summary: "Read or follow what a version's deploy has printed",
      request: { params: versionParams, query: outputQuery },
      responses: { ...errorReplies(404), 200: recordResponse(outputSchema, "The lines from `from` on.") },
    },
    async (c) => {
      const [{ from, wait }, target] = [c.req.valid("query"), await targetOf(c, publishing)];
      const { number } = requireVersion(target, c.req.valid("param").number);
      const wanted = { from, waitMs: wait * SECOND, signal: c.req.raw.signal };
      const { app, version, lines, next, isFinished } = await readProgress(publishing.store, target, number, wanted);
      if (!app || !version) throw new ApiError(404, `Version ${number} has been deleted.`);
      return c.json({ data: { lines, next, finished: isFinished, version: versionRow(c, app, version) } }, 200);
    },
  );

  api.openapi(
    {
      tags,
      method: "post",
      path: "/published-apps/{id}/rollback",
      operationId: "rollBack",
      summary: "Make a version that is ready the live one",
      description: "It builds and starts nothing. Open containers keep their version until they are restarted.",
      request: { params: appParams, body: { ...json(rollbackRequest, "`{}` will do."), required: true } },
      responses: { ...errorReplies(400, 404, 409, 413, 415), 200: recordResponse(publishedAppSchema, "The app.") },
    },
    async (c) => {
      const target = await targetOf(c, publishing);
      const app = await activateVersion(publishing, askerOf(c), target, c.req.valid("json").version);
      return c.json({ data: publishedAppRow(c, app) }, 200);
    },
  );

  return api;
}
