import { usableApps, type Viewer } from "../../../shared/access/rules.ts";
import { describeError } from "../../../shared/base/errors.ts";
import { warnOccasionally } from "../../../shared/base/log/rate-limited.ts";
import { giveWay } from "../../../shared/base/slices.ts";
import { SECOND, waitAtMost } from "../../../shared/base/time.ts";
import type { App, Config } from "../../../shared/config/index.ts";
import { hasQuota, type Standing, standingOf } from "../../../shared/lifecycle/quotas/standing.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { People } from "../../auth/people/people.ts";
import { groupApps } from "../core/app-groups.ts";
import { type Ctx, callerOf, viewerOf } from "../core/context.ts";
import { htmlWithNonces } from "../core/nonces.ts";
import { renderPage, type Variables } from "../core/render.ts";
import { appUrl } from "../core/return-link.ts";
import { type AppView, allowances, appView } from "./app-view.ts";
import { standingView } from "./standing-view.ts";

const STANDING_WAIT_MS = 2 * SECOND;

/** Where `landing-page` sends this user, if not to the list. */
function landingUrl(config: Config, apps: App[]): string | undefined {
  const { landingPage, contextPath } = config;
  const [first] = apps;
  if (landingPage === "FirstApp") return first && appUrl(config, first);
  if (landingPage === "SingleApp") return first && apps.length === 1 ? appUrl(config, first) : undefined;
  if (landingPage === "/" || landingPage === "") return undefined;
  return /^(https?:)?\/\//i.test(landingPage) ? landingPage : `${contextPath}/${landingPage.replace(/^\//, "")}`;
}

function grouped(config: Config, apps: AppView[]): Variables {
  const { templateGroups, members, ungrouped } = groupApps(config, apps, (app) => app);
  return { templateGroups, groupedApps: Object.fromEntries(members), ungroupedApps: ungrouped };
}

/** The list leads to apps that are running, so it must not fail or hang with the store. */
async function standingIfKnown(store: Store, viewer: Viewer): Promise<Standing | undefined> {
  if (!hasQuota(viewer)) return undefined;
  let standing: Standing | undefined;
  const read = async (): Promise<void> => {
    try {
      standing = await standingOf(store, viewer);
    } catch (error) {
      warnOccasionally(viewer.log, "standing", `Leaving users' limits off the list of apps: ${describeError(error)}`);
    }
  };
  await waitAtMost(read(), STANDING_WAIT_MS);
  return standing;
}

export async function showAppList(c: Ctx, store: Store, people: People): Promise<Response> {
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
  const standing = await standingIfKnown(store, viewer);
  const endsAt = await people.endDateOf(callerOf(c));
  return renderPage(c, "index", {
    ...grouped(config, apps),
    apps,
    appIds: apps.map(({ id }) => id),
    appMaxInstances: pageData.appMaxInstances,
    notificationMessage: config.notificationMessage && htmlWithNonces(config.notificationMessage, c.var.nonce),
    standing: standing && standingView(standing, config),
    accessEndsAt: endsAt && new Date(endsAt),
    pageData,
  });
}
