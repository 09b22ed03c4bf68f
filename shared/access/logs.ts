import { type App, findApp } from "../config/index.ts";
import type { Instance } from "../lifecycle/instance.ts";
import { isAdmin, sharedGroup, userKey, type Viewer } from "./rules.ts";
import type { User } from "./user.ts";

/** Whether the user looks after this app, and so may read the logs of everyone's instances of it. */
export function mayReadAllLogs(app: App, user: User): boolean {
  return !app.locked && sharedGroup(user, app.logsForGroups) !== undefined;
}

export function mayReadOwnLogs(app: App, { config, user }: Viewer): boolean {
  return isAdmin(config, user) || mayReadAllLogs(app, user) || app.logsForOwner;
}

/** Covers the cause of a failure too, which can name images, hosts and paths. */
export function mayReadLogs(instance: Instance, viewer: Viewer): boolean {
  const { config, user } = viewer;
  const app = findApp(config, instance.appId);
  if (!app) return isAdmin(config, user);
  if (instance.owner.key === userKey(config, user)) return mayReadOwnLogs(app, viewer);
  return isAdmin(config, user) || mayReadAllLogs(app, user);
}
