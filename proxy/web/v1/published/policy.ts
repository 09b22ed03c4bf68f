import { z } from "@hono/zod-openapi";
import { mayPublish } from "../../../../shared/access/rules.ts";
import { capsOf, isPublishingOn, runtimesOf, sizeOf } from "../../../../shared/config/publishing.ts";
import { FOLDER_KINDS } from "../../../../shared/model/published.ts";
import { BUNDLE_LIMITS } from "../../../../shared/publishing/bundle/bundle.ts";
import { MIN_SIZE } from "../../../../shared/publishing/settings.ts";
import { type Ctx, callerOf } from "../../core/context.ts";
import { type Api, createApi, errorReplies, recordResponse } from "../framework/api.ts";
import { tags } from "./target.ts";

const range = z.object({ min: z.number(), default: z.number(), max: z.number() });

const policySchema = z
  .object({
    isolated: z.boolean().describe("False on the `process` back end, where an app can do all that the server can."),
    types: z.array(z.enum(FOLDER_KINDS)),
    runtimes: z.array(z.object({ name: z.string(), language: z.string(), version: z.string().nullable() })),
    registries: z.array(z.string()).describe("Where an image may come from. With none, no image is taken."),
    allows_public: z.boolean(),
    offers_viewer_folders: z.boolean(),
    memory_mb: range,
    cpu: range,
    max_warm_seats: z.int(),
    kept_versions: z.int(),
    bundle_limits: z.object({ packed_bytes: z.int(), unpacked_bytes: z.int(), files: z.int() }),
  })
  .openapi("PublishingPolicy");

const standingSchema = z.object({
  user: z.string().describe("The caller."),
  admin: z.boolean(),
  may_publish: z.boolean(),
  policy: z.union([policySchema, z.null()]).describe("Null while publishing is off."),
});

export type Policy = z.output<typeof policySchema>;
export type Standing = z.output<typeof standingSchema>;

/** It leaves out mirrors, images and folders, which are the admin's. */
export function policyOf({ var: { config } }: Ctx): Policy {
  const { publishing } = config;
  const caps = capsOf(config);
  const isolated = config.containerBackend !== "process";
  const { memoryMb, cpu } = sizeOf(config);
  const { packedBytes, unpackedBytes, files } = BUNDLE_LIMITS;
  return {
    isolated,
    types: FOLDER_KINDS,
    runtimes: runtimesOf(config).map(({ name, language, version = null }) => ({ name, language, version })),
    registries: isolated ? [...publishing.registries] : [],
    allows_public: publishing.allowPublic,
    offers_viewer_folders: Boolean(publishing.viewerFolders),
    memory_mb: { min: MIN_SIZE.memoryMb, default: memoryMb, max: caps.memoryMb },
    cpu: { min: MIN_SIZE.cpu, default: cpu, max: caps.cpu },
    max_warm_seats: caps.warmSeats,
    kept_versions: publishing.keepVersions,
    bundle_limits: { packed_bytes: packedBytes, unpacked_bytes: unpackedBytes, files },
  };
}

export function policyApi(): Api {
  const api = createApi();

  api.openapi(
    {
      tags,
      method: "get",
      path: "/publishing",
      operationId: "getPublishing",
      summary: "Show whether you may publish, and within which limits",
      responses: { ...errorReplies(), 200: recordResponse(standingSchema, "The caller, and the policy.") },
    },
    (c) => {
      const { config } = c.var;
      const { user, isAdmin } = callerOf(c);
      const policy = isPublishingOn(config) ? policyOf(c) : null;
      return c.json({ data: { user: user.name, admin: isAdmin, may_publish: mayPublish(config, user), policy } }, 200);
    },
  );

  return api;
}
