import type { App, Config } from "../../../shared/config/index.ts";

interface AppGroups<Item> {
  /** Those that have apps, in the configuration's order. */
  templateGroups: Config["templateGroups"];
  /** For every configured group. */
  members: Map<string, Item[]>;
  ungrouped: Item[];
}

/** An app whose group is not configured counts as having none. */
export function groupApps<Item>(
  config: Config,
  items: Item[],
  appOf: (item: Item) => Pick<App, "templateGroup">,
): AppGroups<Item> {
  const members = new Map(config.templateGroups.map(({ id }): [string, Item[]] => [id, []]));
  const ungrouped: Item[] = [];
  for (const item of items) (members.get(appOf(item).templateGroup ?? "") ?? ungrouped).push(item);
  return { members, ungrouped, templateGroups: config.templateGroups.filter(({ id }) => members.get(id)?.length) };
}
