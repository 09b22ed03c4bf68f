import { Hono } from "hono";
import type { Backend } from "../../../shared/backends/backend.ts";
import type { Store } from "../../../shared/store/store.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { type Ctx, callerOf, type Env, type Reply } from "../core/context.ts";
import { renderPage, type Variables } from "../core/render.ts";
import { problem } from "../core/replies.ts";
import { about } from "../v1/about.ts";
import type { Api } from "../v1/framework/api.ts";
import type { InstanceSources } from "../v1/records/instance.ts";
import type { UserSources } from "../v1/user-records.ts";
import { announcementsPage } from "./announcements.ts";
import { appsPage } from "./apps.ts";
import { eventsPage, failuresPage } from "./events.ts";
import { bytes, seconds } from "./format.ts";
import { instancePage, instancesPage } from "./instances.ts";
import { peoplePage, personPage } from "./people.ts";
import { referencePage } from "./reference.ts";
import { resourcesPage, usagePage } from "./usage.ts";

interface Sources extends InstanceSources, UserSources {
  backend: Backend;
  api: Api;
}

type Loader = (c: Ctx, sources: Sources) => Variables | undefined | Promise<Variables | undefined>;

interface AdminPage {
  /** Names its template in `admin/`. */
  subPage: string;
  path: string;
  /** Its tab's label. */
  heading: string;
  /** It has no tab of its own, and marks the one with its heading. */
  nested?: true;
  load: Loader;
  /** What it says when `load` finds nothing. */
  missing?: string;
}

function aboutPage(c: Ctx, { store }: { store: Store }): Variables {
  const facts = about(c, store);
  const retention = facts.history_retention_seconds;
  return { about: facts, memory: bytes(facts.replica.memory_bytes), retention: seconds(retention || null) };
}

const pages: AdminPage[] = [
  { subPage: "main", path: "admin", heading: "Instances", load: instancesPage },
  {
    subPage: "instance",
    path: "admin/instances/:id",
    heading: "Instances",
    nested: true,
    load: instancePage,
    missing: "No instance has this id. One that has ended is kept for seven days.",
  },
  { subPage: "failures", path: "admin/failures", heading: "Failures", load: failuresPage },
  { subPage: "apps", path: "admin/apps", heading: "Apps", load: appsPage },
  { subPage: "people", path: "admin/people", heading: "People", load: peoplePage },
  {
    subPage: "person",
    path: "admin/people/:id",
    heading: "People",
    nested: true,
    load: personPage,
    missing: "Berth knows nobody by this name or id.",
  },
  { subPage: "usage", path: "admin/usage", heading: "Usage", load: usagePage },
  { subPage: "resources", path: "admin/resources", heading: "Usage", nested: true, load: resourcesPage },
  { subPage: "events", path: "admin/events", heading: "Events", load: eventsPage },
  { subPage: "announcements", path: "admin/announcements", heading: "Announcements", load: announcementsPage },
  { subPage: "api", path: "admin/api", heading: "API", load: referencePage },
  { subPage: "about", path: "admin/about", heading: "About", load: aboutPage },
];

const tabs = pages.filter(({ nested }) => !nested).map(({ path, heading }) => ({ path, heading }));

function show({ subPage, heading, load, missing = "" }: AdminPage, sources: Sources): Reply {
  return async (c) => {
    if (!callerOf(c).isAdmin) return forbidden(c);
    const own = await load(c, sources);
    if (!own) return problem(c, 404, "not found", missing);
    return renderPage(c, "admin", { ...own, subPage, heading, tabs });
  };
}

export function adminRoutes(sources: Sources): Hono<Env> {
  const routes = new Hono<Env>();
  for (const page of pages) routes.all(`/${page.path}`, show(page, sources));
  return routes;
}
