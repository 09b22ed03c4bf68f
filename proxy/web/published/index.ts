// The publishers' pages. They only show: each change is a call of their script to /api/v1.
import { Hono } from "hono";
import { mayPublish } from "../../../shared/access/rules.ts";
import { type PublishedApp, previewId } from "../../../shared/model/published.ts";
import type { Publishing } from "../../../shared/publishing/context.ts";
import { PublishError } from "../../../shared/publishing/errors.ts";
import { hasRight } from "../../../shared/publishing/rights.ts";
import { requireVersion } from "../../../shared/publishing/versions.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { type Ctx, callerOf, type Env, type Reply } from "../core/context.ts";
import { renderPage, type Variables } from "../core/render.ts";
import { problem } from "../core/replies.ts";
import { policyOf } from "../v1/published/policy.ts";
import { publishedAppRow } from "../v1/published/records.ts";
import { targetOf } from "../v1/published/target.ts";
import { audienceText, typeOptions } from "./labels.ts";
import { listPage } from "./list.ts";
import { accessTab, canOpen, instancesTab, settingsTab, type Tab, versionsTab } from "./tabs.ts";
import { usageTab } from "./usage.ts";

/** `name` is that of its template in `published/`. */
const TABS: Array<{ name: string; path: string; label: string; load: Tab }> = [
  { name: "versions", path: "", label: "Versions", load: versionsTab },
  { name: "instances", path: "/instances", label: "Instances", load: instancesTab },
  { name: "usage", path: "/usage", label: "Usage", load: usageTab },
  { name: "access", path: "/access", label: "Access", load: accessTab },
  { name: "settings", path: "/settings", label: "Settings", load: settingsTab },
];

const pageOf = (c: Ctx, { id }: PublishedApp): string => `${c.var.config.contextPath}/published/${id}`;

function common(c: Ctx): Variables {
  return { policy: policyOf(c), types: typeOptions, mayPublish: mayPublish(c.var.config, callerOf(c).user) };
}

function guarded(reply: Reply): Reply {
  return async (c) => {
    if (callerOf(c).user.anonymous) return forbidden(c);
    try {
      return await reply(c);
    } catch (error) {
      if (!(error instanceof PublishError)) throw error;
      return problem(c, error.status, error.status === 404 ? "not found" : "forbidden", error.message);
    }
  };
}

async function showTab(
  c: Ctx,
  publishing: Publishing,
  { name, label, load }: (typeof TABS)[number],
): Promise<Response> {
  const app = await targetOf(c, publishing);
  const row = publishedAppRow(c, app);
  return renderPage(c, "published", {
    ...common(c),
    ...(await load(c, app, publishing)),
    subPage: name,
    heading: label,
    tabs: TABS.map((tab) => ({ href: pageOf(c, app) + tab.path, label: tab.label })),
    published: {
      ...row,
      name: app.title || app.id,
      page: pageOf(c, app),
      // By its guid, so that a page that outlives the app cannot change the next one of its name.
      api: `published-apps/${app.guid}`,
      viewers: audienceText(c, row),
      canOpen: canOpen(c, app.id),
      mayOwn: hasRight(c.var.config, callerOf(c).user, app, "own"),
    },
  });
}

/** A draft that cannot be opened leads to its output, which says why. */
async function toDraft(c: Ctx, publishing: Publishing): Promise<Response> {
  const app = await targetOf(c, publishing);
  const { number, status } = requireVersion(app, Number(c.req.param("number")));
  const preview = previewId(app.id, number);
  const isOpen = status === "ready" && canOpen(c, preview);
  return c.redirect(
    isOpen ? `${c.var.config.contextPath}/app/${preview}` : `${pageOf(c, app)}?version=${number}#output`,
  );
}

/** Behind the login. */
export function publishedRoutes(publishing: Publishing): Hono<Env> {
  const routes = new Hono<Env>();
  const serve = (path: string, reply: Reply): unknown => routes.get(`/published${path}`, guarded(reply));
  serve("", async (c) => {
    const own = await listPage(c, publishing);
    return renderPage(c, "published", { ...common(c), ...own, subPage: "list", heading: "Published apps" });
  });
  for (const tab of TABS) serve(`/:id${tab.path}`, (c) => showTab(c, publishing, tab));
  // Connect's clients print these two.
  serve("/:id/logs", async (c) => c.redirect(`${pageOf(c, await targetOf(c, publishing))}#output`));
  serve("/:id/draft/:number{[0-9]+}", (c) => toDraft(c, publishing));
  return routes;
}
