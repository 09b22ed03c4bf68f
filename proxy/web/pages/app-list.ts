import { usableApps } from "../../../shared/access/rules.ts";
import { giveWay } from "../../../shared/base/slices.ts";
import type { App, Config } from "../../../shared/config/index.ts";
import { type Ctx, viewerOf } from "../core/context.ts";
import { htmlWithNonces } from "../core/nonces.ts";
import { renderPage, type Variables } from "../core/render.ts";
import { appUrl } from "../core/return-link.ts";
import { type AppView, allowances, appView } from "./app-view.ts";

/** Where `landing-page` sends this user, if not to the list. */
function landingUrl(config: Config, apps: App[]): string | undefined {
  const { landingPage, contextPath } = config;
  const [first] = apps;
  if (landingPage === "FirstApp") return first && appUrl(config, first);
  if (landingPage === "SingleApp") return first && apps.length === 1 ? appUrl(config, first) : undefined;
  if (landingPage === "/" || landingPage === "") return undefined;
  return /^(https?:)?\/\//i.test(landingPage) ? landingPage : `${contextPath}/${landingPage.replace(/^\//, "")}`;
}

/** An app whose group is not configured counts as having none, and a group without apps is left out. */
function grouped({ templateGroups }: Config, apps: AppView[]): Variables {
  const members = new Map(templateGroups.map(({ id }): [string, AppView[]] => [id, []]));
  const ungroupedApps: AppView[] = [];
  for (const app of apps) (members.get(app.templateGroup ?? "") ?? ungroupedApps).push(app);
  return {
    ungroupedApps,
    groupedApps: Object.fromEntries(members),
    templateGroups: templateGroups.filter(({ id }) => members.get(id)?.length),
  };
}

export async function showAppList(c: Ctx): Promise<Response> {
  const viewer = viewerOf(c);
  const { config } = viewer;
  const usable = await usableApps(c.var.apps, viewer);
  const landing = landingUrl(config, usable);
  if (landing) return c.redirect(landing);
  const apps: AppView[] = [];
  for (const app of usable) {
    apps.push(await appView(app, viewer, c.var.apps));
    await giveWay();
  }
  const pageData = await allowances(usable, viewer);
  return renderPage(c, "index", {
    ...grouped(config, apps),
    apps,
    appIds: apps.map(({ id }) => id),
    appMaxInstances: pageData.appMaxInstances,
    notificationMessage: config.notificationMessage && htmlWithNonces(config.notificationMessage, c.var.nonce),
    pageData,
  });
}
