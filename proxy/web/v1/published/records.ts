import { z } from "@hono/zod-openapi";
import type { Instance } from "../../../../shared/model/instance.ts";
import { freeSeats, isPooled } from "../../../../shared/model/pool.ts";
import type { PublishedApp, Version } from "../../../../shared/model/published.ts";
import { FOLDER_KINDS, previewId, splitPreviewId, versionOf } from "../../../../shared/model/published.ts";
import { roleOf } from "../../../../shared/publishing/rights.ts";
import { baseUrl } from "../../../http/client.ts";
import { type Ctx, callerOf } from "../../core/context.ts";
import { isoTime, timestamp } from "../framework/api.ts";

const text = z.string().nullable();
const names = z.array(z.string());
const appType = z.enum([...FOLDER_KINDS, "image"]);
const versionStatus = z.enum(["uploaded", "queued", "building", "starting", "ready", "failed"]);

export const audience = z
  .enum(["listed", "signed-in", "public"])
  .describe("Who may view it. `listed` is its maintainers, `users` and `groups`.");

export const publishedAppSchema = z
  .object({
    id: z.string().describe("Its name in addresses. It is free again once the app is deleted."),
    guid: z.string().describe("Never another app's. Every route takes it in place of the id."),
    title: z.string(),
    description: z.string(),
    owner: z.string(),
    collaborators: names,
    role: z.enum(["owner", "collaborator", "admin"]).nullable().describe("The caller's."),
    audience,
    users: names,
    groups: names,
    memory_mb: z.int().nullable().describe("Null is the policy's default, as for `cpu`."),
    cpu: z.number().nullable(),
    warm_seats: z.int(),
    viewer_folder: z.boolean(),
    type: appType.nullable().describe("Of the live version, or else of the latest."),
    live_version: z.int().nullable(),
    latest_version: z.int().nullable(),
    latest_status: versionStatus.nullable(),
    url: z.string().describe("Where viewers open it."),
    page_url: z.string().describe("Its owner's page."),
    created_at: timestamp,
    updated_at: timestamp,
  })
  .openapi("PublishedApp");

export const versionSchema = z
  .object({
    number: z.int(),
    status: versionStatus.describe("`uploaded` waits to be deployed. `ready` has started and answered."),
    live: z.boolean(),
    live_at: timestamp.nullable().describe("When it last went live. A ready version without it is a draft."),
    failure: text,
    type: appType,
    entrypoint: text,
    runtime: text,
    image: text,
    port: z.int().nullable(),
    bytes: z.int().nullable().describe("Of its bundle, as it is downloaded."),
    sha256: text,
    preview_url: text.describe("Where its maintainers open it, once it is ready."),
    created_by: z.string(),
    created_at: timestamp,
  })
  .openapi("Version");

/** Less than an admin sees: nothing of the back end. */
export const appInstanceSchema = z
  .object({
    id: z.string(),
    app_id: z.string(),
    version: z.int().nullable(),
    preview: z.boolean(),
    user: text.describe("Null for a warm container. Lists have only those with a free seat."),
    name: text.describe("`_` is the default instance."),
    status: z.enum(["New", "Up", "Stopping", "Stopped"]),
    phase: z.string().describe("How far the start has come."),
    created_at: timestamp,
    ended_at: timestamp.nullable(),
    end_reason: text,
    failure: text,
    remedy: text,
  })
  .openapi("PublishedInstance");

export type PublishedAppRow = z.output<typeof publishedAppSchema>;
export type VersionRow = z.output<typeof versionSchema>;
export type AppInstanceRow = z.output<typeof appInstanceSchema>;

export const PUBLISHED_SEARCH = ["id", "title", "description", "owner", "collaborators", "type", "^guid"] as const;

export function publishedAppRow(c: Ctx, app: PublishedApp): PublishedAppRow {
  const { client, config } = c.var;
  const { id, guid, title, description, owner, collaborators, settings } = app;
  const base = baseUrl(client, config);
  const latest = app.versions.at(-1);
  return {
    ...{ id, guid, title, description, owner, collaborators },
    role: roleOf(config, callerOf(c).user, app) ?? null,
    audience: settings.audience,
    users: settings.users,
    groups: settings.groups,
    memory_mb: settings.memoryMb ?? null,
    cpu: settings.cpu ?? null,
    warm_seats: settings.warmSeats,
    viewer_folder: settings.viewerFolder,
    type: (versionOf(app, app.live) ?? latest)?.run.kind ?? null,
    live_version: app.live ?? null,
    latest_version: latest?.number ?? null,
    latest_status: latest?.status ?? null,
    url: `${base}/app/${id}`,
    page_url: `${base}/published/${id}`,
    created_at: isoTime(app.createdAt),
    updated_at: isoTime(app.updatedAt),
  };
}

export function versionRow({ var: { client, config } }: Ctx, app: PublishedApp, version: Version): VersionRow {
  const { number, status, run, bundle } = version;
  return {
    number,
    status,
    live: app.live === number,
    live_at: isoTime(version.liveAt),
    failure: version.failure ?? null,
    type: run.kind,
    entrypoint: run.entrypoint ?? null,
    runtime: run.runtime ?? null,
    image: run.image ?? null,
    port: run.port ?? null,
    bytes: bundle?.bytes ?? null,
    sha256: bundle?.sha256 ?? null,
    preview_url: status === "ready" ? `${baseUrl(client, config)}/app/${previewId(app.id, number)}` : null,
    created_by: version.createdBy,
    created_at: isoTime(version.createdAt),
  };
}

/** Newest first. */
export const versionRows = (c: Ctx, app: PublishedApp): VersionRow[] =>
  app.versions.map((version) => versionRow(c, app, version)).reverse();

/** A warm container whose seat is taken is there already, as its viewer's instance. */
export const isListedInstance = (instance: Instance): boolean =>
  isPooled(instance) ? freeSeats(instance) > 0 : instance.kind !== "job";

export function appInstanceRow(instance: Instance, app: PublishedApp | undefined): AppInstanceRow {
  const { id, status, phase, end } = instance;
  const { id: appId, version: preview } = splitPreviewId(instance.appId);
  // A static site follows the live version.
  const live = instance.kind === "service" && !preview && !end && app ? versionOf(app, app.live) : undefined;
  return {
    id,
    app_id: appId,
    version: live?.run.kind === "static" ? live.number : (instance.published?.version ?? null),
    preview: preview !== undefined,
    user: isPooled(instance) ? null : instance.owner.name,
    name: instance.name ?? null,
    status,
    phase,
    created_at: isoTime(instance.createdAt),
    ended_at: isoTime(end?.at),
    end_reason: end?.reason ?? null,
    failure: end?.failure?.message ?? null,
    remedy: end?.failure?.remedy ?? null,
  };
}
