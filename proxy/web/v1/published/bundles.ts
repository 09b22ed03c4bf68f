// The two routes whose bodies are archives.
import { Readable } from "node:stream";
import { z } from "@hono/zod-openapi";
import { FOLDER_KINDS, type PublishedApp } from "../../../../shared/model/published.ts";
import { BUNDLE_LIMITS } from "../../../../shared/publishing/bundle/bundle.ts";
import type { Publishing } from "../../../../shared/publishing/context.ts";
import { PublishError } from "../../../../shared/publishing/errors.ts";
import { requireRight } from "../../../../shared/publishing/rights.ts";
import { addBundle } from "../../../../shared/publishing/upload.ts";
import { downloadBundle } from "../../../../shared/publishing/versions.ts";
import { uploadOf } from "../../../http/request-limits.ts";
import type { Ctx } from "../../core/context.ts";
import type { Api } from "../framework/api.ts";
import {
  ApiError,
  createApi,
  errorReplies,
  errorSchema,
  json,
  recordResponse,
  strictSchema,
} from "../framework/api.ts";
import { versionRow, versionSchema } from "./records.ts";
import { appParams, askerOf, tags, targetOf, versionParams } from "./target.ts";

/** Another site's form can send none of these. The content decides how an archive is read. */
const ARCHIVE_TYPES = ["application/octet-stream", "application/gzip", "application/x-gzip", "application/zip"];
const MAX_GB = BUNDLE_LIMITS.packedBytes / 1024 ** 3;

const binary = { schema: { type: "string", format: "binary" } } as const;

const hints = strictSchema({
  type: z.enum(FOLDER_KINDS).optional().describe("The kind of app, where it is not to be recognised from the files."),
  entrypoint: z.string().min(1).max(1024).optional().describe("The file or module that is run."),
  runtime: z.string().min(1).max(256).optional().describe("The name of one of the policy's."),
});

export const isUploadPath = (path: string): boolean => /^\/published-apps\/[^/]+\/bundles$/.test(path);

function checkHead({ req }: Ctx): void {
  if (!ARCHIVE_TYPES.includes((req.header("content-type") ?? "").replace(/\s*;.*/s, "").toLowerCase()))
    throw new ApiError(415, "Send the archive itself as the body, as application/octet-stream.");
  if (Number(req.header("content-length")) > BUNDLE_LIMITS.packedBytes)
    throw new PublishError("too_large", `The archive is larger than the limit of ${MAX_GB} GB. Leave large files out.`);
}

export async function sendBundle(c: Ctx, publishing: Publishing, app: PublishedApp, number: number): Promise<Response> {
  const { content, bytes } = await downloadBundle(publishing, askerOf(c), app, number);
  const headers = {
    "Content-Type": "application/gzip",
    "Content-Length": String(bytes),
    "Content-Disposition": `attachment; filename="${app.id}-v${number}.tar.gz"`,
  };
  if (c.env.incoming.method !== "HEAD") return c.body(Readable.toWeb(content) as ReadableStream, 200, headers);
  // Nothing would read it, and so nothing would close it.
  content.destroy();
  return c.body(null, 200, headers);
}

export function bundleApi(publishing: Publishing): Api {
  const api = createApi();

  api.openapi(
    {
      tags,
      method: "post",
      path: "/published-apps/{id}/bundles",
      operationId: "uploadBundle",
      summary: "Add a version from an archive",
      description:
        "The body is a .tar.gz or a .zip of the app's folder. The version does nothing until it is deployed.",
      request: {
        params: appParams,
        query: hints,
        body: { required: true, content: Object.fromEntries(ARCHIVE_TYPES.map((type) => [type, binary])) },
      },
      responses: {
        ...errorReplies(404, 429),
        413: json(errorSchema, "The archive passes one of the policy's `bundle_limits`."),
        415: json(errorSchema, "The body is not sent as an archive."),
        201: recordResponse(versionSchema, "The version, as `uploaded`."),
      },
    },
    async (c) => {
      const { type: kind, ...rest } = c.req.valid("query");
      const [actor, target] = [askerOf(c), await targetOf(c, publishing)];
      requireRight(c.var.config, actor.user, target, "publish");
      checkHead(c);
      const { app, version } = await addBundle(publishing, actor, target, uploadOf(c.env.incoming), { kind, ...rest });
      c.header("Location", c.req.path.replace(/bundles$/, `versions/${version.number}`));
      return c.json({ data: versionRow(c, app, version) }, 201);
    },
  );

  api.openapi(
    {
      tags,
      method: "get",
      path: "/published-apps/{id}/versions/{number}/bundle",
      operationId: "downloadBundle",
      summary: "Download a version's files",
      description: "They can hold secrets, so each download is in the audit trail, and a key for reading gets none.",
      request: { params: versionParams },
      responses: { ...errorReplies(404), 200: { description: "A .tar.gz.", content: { "application/gzip": binary } } },
    },
    async (c) => {
      const { number } = c.req.valid("param");
      const [actor, app] = [askerOf(c), await targetOf(c, publishing)];
      if (actor.user.keyLimits?.scope === "read")
        throw new ApiError(403, "A bundle can hold secrets, so a key for reading gets none. Use one for publishing.");
      return sendBundle(c, publishing, app, number);
    },
  );

  return api;
}
