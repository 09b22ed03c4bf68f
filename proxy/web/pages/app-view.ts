import { isListed, maxInstancesOf, mayReadAllLogs, mayReadOwnLogs, type Viewer } from "../../../shared/access/rules.ts";
import { mapInSlices } from "../../../shared/base/slices.ts";
import type { AppCatalog } from "../../../shared/catalog/catalog.ts";
import type { App } from "../../../shared/config/index.ts";
import type { PageData } from "../../browser/wire.ts";
import { logoSource } from "../core/images.ts";
import { inlineHtml } from "../core/inline-html.ts";
import { appUrl, opensSwitcher } from "../core/return-link.ts";

const TINTS = 6;

/** An app as templates see it. Its environment, headers and raw parameters are left out: they can hold secrets. */
export interface AppView
  extends Pick<App, "id" | "displayName" | "description" | "externalUrl" | "templateGroup" | "templateProperties"> {
  descriptionHtml?: string;
  url: string;
  opensSwitcher: boolean;
  logsUrl?: string;
  /** The owner's page of a published app, for its maintainers. */
  manageUrl?: string;
  logo?: { src: string; width?: string; height?: string; style?: string; classes?: string };
  /** For the tile that replaces a missing logo. */
  initial: string;
  tint: number;
}

export async function appView(app: App, viewer: Viewer, apps: AppCatalog): Promise<AppView> {
  const { config, log } = viewer;
  const { id, displayName, description, externalUrl, templateGroup, templateProperties } = app;
  const src = await logoSource(config, app.logoUrl, log);
  const look = { width: app.logoWidth, height: app.logoHeight, style: app.logoStyle, classes: app.logoClasses };
  const listsLogs = !externalUrl && mayReadAllLogs(app, viewer);
  return {
    ...{ id, displayName, description, externalUrl, templateGroup, templateProperties },
    descriptionHtml: await inlineHtml(description),
    url: appUrl(config, app),
    opensSwitcher: opensSwitcher(app),
    logsUrl: listsLogs ? `${config.contextPath}/logs/${encodeURIComponent(id)}` : undefined,
    manageUrl: isListed(config, viewer.user, app.maintainers ?? [])
      ? `${config.contextPath}/published/${id}`
      : undefined,
    logo: src ? { src, ...look } : undefined,
    initial: /[\p{L}\p{N}]/u.exec(displayName)?.[0].toUpperCase() ?? "",
    tint: apps.list().indexOf(app) % TINTS,
  };
}

/** What the pages' script needs to know about these apps. */
export async function allowances(
  apps: App[],
  viewer: Viewer,
): Promise<Pick<PageData, "appMaxInstances" | "appsWithLogs" | "transferWaitMs">> {
  return {
    transferWaitMs: viewer.config.transferWaitTime,
    appMaxInstances: Object.fromEntries(await mapInSlices(apps, (app) => [app.id, maxInstancesOf(app, viewer) ?? 0])),
    appsWithLogs: apps.filter((app) => mayReadOwnLogs(app, viewer)).map(({ id }) => id),
  };
}
