// Apps as ShinyProxy's templates know them. Each setting is listed, since the others can hold secrets.
import { maxInstancesOf, usableApps, type Viewer } from "../../../../shared/access/rules.ts";
import { giveWay } from "../../../../shared/base/slices.ts";
import type { AppCatalog } from "../../../../shared/catalog/catalog.ts";
import type { App } from "../../../../shared/config/index.ts";
import { fail } from "../../../../shared/spel/errors.ts";
import { readProperty } from "../../../../shared/spel/java/members.ts";
import { methods } from "../../../../shared/spel/java/signatures.ts";
import { Text } from "../../../../shared/spel/java/text.ts";
import { fromPlain, JavaMap, JavaObject, type Value } from "../../../../shared/spel/java/values.ts";
import { bean, getters, own } from "../../../../shared/spel/roots/bean.ts";
import { groupApps } from "../app-groups.ts";
import { logoSource } from "../images.ts";
import { cleanedHtml } from "../inline-html.ts";
import { appUrl, opensSwitcher } from "../return-link.ts";
import type { LargeImages } from "./large-images.ts";

interface Listed {
  app: App;
  spec: JavaObject;
  logo?: JavaObject;
}

function setting(value: string | undefined): JavaObject {
  const table = getters({ originalValue: value, value, valueOrNull: value });
  return new JavaObject("Setting", table, { text: () => new Text(value ?? "") });
}

function containerSpec(app: App): JavaObject {
  const shown = {
    image: app.containerImage,
    cpuRequest: app.containerCpuRequest,
    cpuLimit: app.containerCpuLimit,
    memoryRequest: app.containerMemoryRequest,
    memoryLimit: app.containerMemoryLimit,
  };
  const settings = Object.entries(shown).map(([name, value]) => [name, () => setting(value?.toString())]);
  return bean("ContainerSpec", { index: 0, ...Object.fromEntries(settings) });
}

async function specOf(app: App): Promise<JavaObject> {
  const { id, logoWidth, logoHeight, logoStyle, logoClasses, access, parameters } = app;
  // Marked as a user's, a publisher's text stays text even in `th:utext`.
  const written = (text: string | undefined): Text | undefined =>
    text === undefined ? undefined : Text.of(text, app.published !== undefined);
  const properties = {
    ...{ id, logoWidth, logoHeight, logoStyle, logoClasses },
    displayName: written(app.lacksDisplayName ? undefined : app.displayName),
    displayNameOrId: written(app.displayName),
    description: written(app.published ? app.description : await cleanedHtml(app.description)),
    logoURL: app.logoUrl,
    templateGroup: app.templateGroup,
    templateProperties: app.templateProperties,
    maxTotalInstances: app.maxTotalInstances ?? -1,
    // Who else may use a published app is its owner's to know.
    accessControl: () => bean("AccessControl", { groups: access.groups, users: app.published ? [] : access.users }),
    containerSpecs: () => [containerSpec(app)],
    parameters: () => parameters && bean("Parameters", { ids: parameters.definitions.map((each) => each.id) }),
  };
  return new JavaObject("ProxySpec", getters(properties), { text: () => new Text(id) });
}

async function list(apps: readonly App[], { config, log }: Viewer, images: LargeImages): Promise<Listed[]> {
  const listed: Listed[] = [];
  for (const app of apps) {
    const src = images.shorten(await logoSource(config, app.logoUrl, log));
    const look = { width: app.logoWidth, height: app.logoHeight, style: app.logoStyle, classes: app.logoClasses };
    listed.push({ app, spec: await specOf(app), logo: src ? bean("LogoInfo", { src, ...look }) : undefined });
    await giveWay();
  }
  return listed;
}

function grouped({ config }: Viewer, listed: Listed[]): Record<string, unknown> {
  const { templateGroups, members, ungrouped } = groupApps(config, listed, ({ app }) => app);
  const specsOf = (some: Listed[] = []): JavaObject[] => some.map(({ spec }) => spec);
  return {
    apps: specsOf(listed),
    templateGroups: templateGroups.map(({ id, properties }) => bean("TemplateGroup", { id, properties })),
    groupedApps: Object.fromEntries(templateGroups.map(({ id }) => [id, specsOf(members.get(id))])),
    ungroupedApps: specsOf(ungrouped),
  };
}

const idsOf = (listed: Listed[]): string[] => listed.map(({ app }) => app.id);

function helpers(viewer: Viewer, usable: Listed[], others: Listed[], catalog: AppCatalog): JavaObject {
  const byId = new Map([...usable, ...others].map((each) => [each.app.id, each]));
  const find = (spec: Value): Listed =>
    byId.get(spec instanceof JavaObject && spec.type === "ProxySpec" ? (spec.traits.text?.().value ?? "") : "") ??
    fail("This takes an app, such as an item of `apps`.");
  const property = (id: string, key: string): Value => fromPlain(own(byId.get(id)?.app.templateProperties ?? {}, key));
  const table = methods({
    "getAppUrl(any)": (spec) => new Text(appUrl(viewer.config, find(spec).app)),
    "openSwitchInstanceInsteadOfApp(any)": (spec) => opensSwitcher(find(spec).app),
    "getTemplateProperty(string, string)": property,
    "getTemplateProperty(string, string, any)": (id, key, fallback) => property(id, key) ?? fallback,
    "getAllApps()": () => fromPlain(catalog.list().flatMap(({ id }) => byId.get(id)?.spec ?? [])),
    "getAllUnauthorizedApps()": () => fromPlain(others.map(({ spec }) => spec)),
    "groupApps(items)": (specs) => {
      const listed = specs.map(find);
      return bean("GroupedProxySpecs", { ...grouped(viewer, listed), ids: idsOf(listed) });
    },
  });
  return new JavaObject("Thymeleaf", table);
}

export interface AppsModel {
  variables: Record<string, unknown>;
  /** `@thymeleaf`. */
  helpers: JavaObject;
}

/** A template can also ask for the configured apps that the viewer may not use, but never for such published ones. */
export async function appsModel(catalog: AppCatalog, viewer: Viewer, images: LargeImages): Promise<AppsModel> {
  const allowed = new Set(await usableApps(catalog, viewer));
  const usable = await list([...allowed], viewer, images);
  const refused = catalog.list().filter((app) => !allowed.has(app) && !app.published);
  const others = await list(refused, viewer, images);
  const bySpec = (valueFor: (listed: Listed) => unknown) => (): JavaMap =>
    new JavaMap([...usable, ...others].map((listed) => [listed.spec, fromPlain(valueFor(listed))]));
  const variables = {
    ...grouped(viewer, usable),
    appIds: idsOf(usable),
    appLogos: bySpec(({ logo }) => logo),
    appUrl: bySpec(({ app }) => appUrl(viewer.config, app)),
    cleanDescription: bySpec(({ spec }) => readProperty(spec, "description")),
    openSwitchInstanceInsteadOfApp: bySpec(({ app }) => opensSwitcher(app)),
    appMaxInstances: () => Object.fromEntries(usable.map(({ app }) => [app.id, maxInstancesOf(app, viewer) ?? 0])),
  };
  return { variables, helpers: helpers(viewer, usable, others, catalog) };
}
