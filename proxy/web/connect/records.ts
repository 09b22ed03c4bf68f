// A published app and a version, in Connect's words: content, or in its older routes an application, and a bundle.
import { userKey } from "../../../shared/access/rules.ts";
import { type PublishedApp, type Run, type Version, versionOf } from "../../../shared/model/published.ts";
import { roleOf } from "../../../shared/publishing/rights.ts";
import { type Ctx, callerOf } from "../core/context.ts";
import { urlOf } from "./protocol.ts";
import { userGuid } from "./settings.ts";

const APP_MODES: Record<Run["kind"], string> = {
  shiny: "shiny",
  plumber: "api",
  "shiny-python": "python-shiny",
  streamlit: "python-streamlit",
  dash: "python-dash",
  gradio: "python-gradio",
  panel: "python-panel",
  flask: "python-api",
  fastapi: "python-fastapi",
  static: "static",
  image: "unknown",
};

const ACCESS_TYPES = { listed: "acl", "signed-in": "logged_in", public: "all" };

const time = (at: number): string => new Date(at).toISOString().replace(/\.\d+Z$/, "Z");

/** Clients make names from folders and titles, as `_site` or `q3.résumé-1f`, and cannot be told to choose another. */
export function idFromName(name: string): string | undefined {
  const plain = name
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/[^\w-]+/g, "-")
    .replace(/^[_-]+/, "");
  // The end is what a client changes to make a name its own.
  return (plain.length > 64 ? plain.slice(0, 52) + plain.slice(-12) : plain) || undefined;
}

export const ownersPageOf = (c: Ctx, { id }: PublishedApp): string => urlOf(c, `published/${id}`);

export function contentOf(c: Ctx, app: PublishedApp): Record<string, unknown> {
  const live = versionOf(app, app.live);
  return {
    id: String(app.serial),
    guid: app.guid,
    name: app.id,
    title: app.title || null,
    description: app.description,
    access_type: ACCESS_TYPES[app.settings.audience],
    locked: false,
    app_mode: live ? APP_MODES[live.run.kind] : "unknown",
    app_role: roleOf(c.var.config, callerOf(c).user, app) === "owner" ? "owner" : "editor",
    owner_guid: userGuid(userKey(c.var.config, { name: app.owner })),
    bundle_id: live ? String(live.number) : null,
    r_version: null,
    py_version: null,
    created_time: time(app.createdAt),
    last_deployed_time: time(live?.liveAt ?? app.createdAt),
    content_url: urlOf(c, `app/${app.id}`),
    dashboard_url: ownersPageOf(c, app),
  };
}

export function applicationOf(c: Ctx, app: PublishedApp): Record<string, unknown> {
  const content = contentOf(c, app);
  return {
    ...content,
    id: app.serial,
    title: app.title,
    bundle_id: app.live ?? null,
    url: content.content_url,
    build_status: 2,
  };
}

export function bundleOf(app: PublishedApp, { number, createdAt, bundle }: Version): Record<string, unknown> {
  const active = number === app.live;
  return {
    id: String(number),
    content_guid: app.guid,
    created_time: time(createdAt),
    active,
    size: bundle?.bytes ?? 0,
    metadata: {},
  };
}
