import type { Sealer } from "../base/sealer.ts";
import type { App, Config } from "../config/index.ts";
import { isPublishingOn } from "../config/publishing.ts";
import type { Instance } from "../model/instance.ts";
import { type PublishedApp, splitPreviewId, versionOf } from "../model/published.ts";
import type { PublishedApps } from "../store/published.ts";
import { checkRecord, checkRun } from "./published/check.ts";
import { deriveApp } from "./published/derive.ts";

/** The apps that exist at one moment. A server and the Lambdas find an app in no other way. */
export interface AppCatalog {
  get(id: string): App | undefined;
  /** In the order in which users see them: the configured ones first. It has no previews. */
  list(): readonly App[];
  /** The app as it was at the revision that an instance has pinned, or as it is now when that is no longer known. */
  at(id: string, revision: string): Promise<App | undefined>;
  /** The version that an instance of a published app has pinned, from the table. Throws if the policy refuses it. */
  pinnedBy(instance: Instance): Promise<App | undefined>;
}

type ConfigAt = (revision: string) => Promise<Config>;

interface Published {
  published: PublishedApps;
  sealer: Sealer;
}

const indexes = new WeakMap<readonly App[], Map<string, App>>();
/** A record is replaced when it changes, and its apps go with it. */
const derived = new WeakMap<PublishedApp, { config: Config; byId: Map<string, App | undefined> }>();

function findIn({ apps }: Config, id: string): App | undefined {
  const index = indexes.get(apps) ?? new Map(apps.map((app) => [app.id, app]));
  indexes.set(apps, index);
  return index.get(id);
}

/** The live version, or a preview. A record that makes no sense is held back alone. */
function appOfRecord(record: PublishedApp, appId: string, config: Config, sealer: Sealer): App | undefined {
  const { id, version: preview } = splitPreviewId(appId);
  const known = derived.get(record);
  const byId = known?.config === config ? known.byId : new Map<string, App | undefined>();
  if (byId.has(appId)) return byId.get(appId);
  try {
    const version = id === record.id ? versionOf(record, preview ?? record.live) : undefined;
    if (version?.status !== "ready") return undefined;
    byId.set(appId, deriveApp(record, version, config, sealer, { isPreview: preview !== undefined }));
  } catch {
    byId.set(appId, undefined);
  }
  derived.set(record, { config, byId });
  return byId.get(appId);
}

async function pinnedVersion(instance: Instance, config: Config, store: Published): Promise<App | undefined> {
  const { appId, published: pin, job, owner } = instance;
  const { id, version: preview } = splitPreviewId(appId);
  const record = await store.published.get(id);
  if (!record || record.guid !== pin?.guid) return undefined;
  checkRecord(record, config);
  const version = versionOf(record, pin.version);
  if (!version || findIn(config, appId)) return undefined;
  checkRun(version.run, config);
  const viewerKey = owner.anonymous ? undefined : owner.key;
  return deriveApp(record, version, config, store.sealer, { isPreview: preview !== undefined, job, viewerKey });
}

/**
 * The apps of one configuration, and those published in `store`. An app that a reload has held back is there as it was
 * before. A configured app hides a published one of the same id.
 */
export function catalogOf(config: Config, configAt: ConfigAt = async () => config, store?: Published): AppCatalog {
  const from = isPublishingOn(config) && config.appDomain ? store : undefined;
  const published = (appId: string): App | undefined => {
    const record = from?.published.known(splitPreviewId(appId).id);
    return from && record && appOfRecord(record, appId, config, from.sealer);
  };
  const listAll = (): readonly App[] => {
    const ids = (from?.published.allKnown() ?? []).map(({ id }) => id).filter((id) => !findIn(config, id));
    return ids.length === 0 ? config.apps : [...config.apps, ...ids.sort().flatMap((id) => published(id) ?? [])];
  };
  let listed: readonly App[] | undefined;
  return {
    get: (id) => findIn(config, id) ?? published(id),
    list: () => (listed ??= listAll()),
    at: async (id, revision) => findIn(await configAt(revision), id),
    pinnedBy: async (instance) => store && pinnedVersion(instance, config, store),
  };
}

/** Gives the catalog in force: the same object until the configuration or a published app changes. */
export function liveCatalog(config: () => Config, configAt: ConfigAt, store?: Published): () => AppCatalog {
  let latest: { config: Config; changes?: number; catalog: AppCatalog } | undefined;
  return () => {
    const [inForce, changes] = [config(), store?.published.changes];
    if (latest?.config !== inForce || latest.changes !== changes)
      latest = { config: inForce, changes, catalog: catalogOf(inForce, configAt, store) };
    return latest.catalog;
  };
}

/** An id can pass to another app, as when one is deleted and someone else publishes under its name. */
export function appOf(apps: AppCatalog, { appId, published }: Pick<Instance, "appId" | "published">): App | undefined {
  const app = apps.get(appId);
  return app?.published?.guid === published?.guid ? app : undefined;
}
