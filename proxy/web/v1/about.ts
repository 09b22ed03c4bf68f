import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import { z } from "@hono/zod-openapi";
import { clock } from "../../../shared/base/clock.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { SECOND } from "../../../shared/base/time.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Ctx } from "../core/context.ts";
import type { Api } from "./framework/api.ts";
import { createApi, errorReplies, isoTime, recordResponse, timestamp } from "./framework/api.ts";

const aboutSchema = z
  .object({
    version: z.string(),
    revision: z.string().describe("Of the configuration in force."),
    deployment_id: z.string(),
    realm_id: z.string().nullable(),
    backend: z.string(),
    config_warning: z.string().nullable().describe("How the configuration in force differs from what was saved."),
    authentication: z.string().describe("The login methods, with commas between several."),
    store: z.enum(["embedded", "postgres", "dynamodb"]),
    apps: z.int(),
    history_retention_seconds: z.number(),
    replica: z
      .object({
        host: z.string(),
        started_at: timestamp,
        node_version: z.string(),
        memory_bytes: z.number(),
        clock_skew_seconds: z.number().describe("How far its machine's clock is ahead of the store's."),
      })
      .describe("The one that answered."),
  })
  .openapi("About");

let version: string | undefined;

export function about({ var: { config, configWarning, apps } }: Ctx, store: Store): z.output<typeof aboutSchema> {
  version ??= String(JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version);
  return {
    version,
    revision: config.revision,
    deployment_id: store.deploymentId,
    realm_id: config.realmId ?? null,
    backend: config.containerBackend,
    config_warning: configWarning ?? null,
    authentication: config.loginMethods.join(", "),
    store: store.kind,
    apps: apps.list().length,
    history_retention_seconds: Math.max(config.historyRetention, 0) / SECOND,
    replica: {
      host: hostname(),
      started_at: isoTime(performance.timeOrigin),
      node_version: process.versions.node,
      memory_bytes: process.memoryUsage.rss(),
      clock_skew_seconds: clock.skewMs / SECOND,
    },
  };
}

export function aboutApi(store: Store): Api {
  const api = createApi();

  api.openapi(
    {
      tags: ["about"],
      method: "get",
      path: "/about",
      operationId: "getAbout",
      summary: "Show the version and the configuration's revision",
      responses: { ...errorReplies(), 200: recordResponse(aboutSchema, "This deployment.") },
    },
    (c) => c.json({ data: about(c, store) }, 200),
  );

  return api;
}
