import type { App, Config } from "../config/index.ts";

/** The apps that exist at one moment. A server and the Lambdas find an app in no other way. */
export interface AppCatalog {
  get(id: string): App | undefined;
  /** In the order in which users see them. */
  list(): readonly App[];
  /** The app as it was at the revision that an instance has pinned, or as it is now when that is no longer known. */
  at(id: string, revision: string): Promise<App | undefined>;
}

type ConfigAt = (revision: string) => Promise<Config>;

const indexes = new WeakMap<readonly App[], Map<string, App>>();

function findIn({ apps }: Config, id: string): App | undefined {
  const index = indexes.get(apps) ?? new Map(apps.map((app) => [app.id, app]));
  indexes.set(apps, index);
  return index.get(id);
}

/** The apps of one configuration. An app that a reload has held back is there as it was before. */
export function catalogOf(config: Config, configAt: ConfigAt = async () => config): AppCatalog {
  return {
    get: (id) => findIn(config, id),
    list: () => config.apps,
    at: async (id, revision) => findIn(await configAt(revision), id),
  };
}

/** Gives the catalog of the configuration in force: the same object until that changes. */
export function liveCatalog(config: () => Config, configAt: ConfigAt): () => AppCatalog {
  let latest: { config: Config; catalog: AppCatalog } | undefined;
  return () => {
    const inForce = config();
    if (latest?.config !== inForce) latest = { config: inForce, catalog: catalogOf(inForce, configAt) };
    return latest.catalog;
  };
}
