import { digest } from "../base/digest.ts";
import { lowerCaseName, upperCaseName } from "../base/letter-case.ts";
import type { Logger } from "../base/log/logger.ts";
import { filterInSlices } from "../base/slices.ts";
import type { AppCatalog } from "../catalog/catalog.ts";
import type { AccessControl, App, Config } from "../config/index.ts";
import type { User } from "../model/user.ts";
import { createRoots, evaluateToBoolean, evaluateToInteger } from "../spel/index.ts";

/** A user, with what the rules about them depend on. */
export interface Viewer {
  config: Config;
  user: User;
  /** The host name that they asked for. */
  serverName?: string;
  log: Logger;
}

interface Decision {
  allowed: boolean;
  /** For operators: it names the rule. */
  reason: string;
  /** An expression failed, so the denial says nothing about the user. */
  isUndecided?: true;
}

const foldName = ({ usernameCaseSensitive }: Config, name: string): string =>
  usernameCaseSensitive ? name : lowerCaseName(name);

export const isSameName = (config: Config, one: string, other: string): boolean =>
  foldName(config, one) === foldName(config, other);

/** Stands for a user in the store's keys. A visitor's differs from that of a signed-in user of the same name. */
export function userKey(config: Config, user: Pick<User, "name" | "anonymous">): string {
  return digest(`${user.anonymous ? "visitor" : "user"}:${foldName(config, user.name)}`).slice(0, 32);
}

/** The first of `groups` that the user is in. */
function sharedGroup(user: User, groups: readonly string[]): string | undefined {
  return user.anonymous ? undefined : groups.find((group) => user.groups.includes(upperCaseName(group)));
}

export const isListed = (config: Config, user: User, names: readonly string[]): boolean =>
  !user.anonymous && names.some((name) => isSameName(config, name, user.name));

/** False only for someone whose API key is limited to other apps. */
export const keyCovers = ({ keyLimits }: User, appId: string): boolean => keyLimits?.apps?.includes(appId) ?? true;

export function isAdmin(config: Config, user: User): boolean {
  // An admin's powers reach every app.
  if (user.keyLimits?.apps) return false;
  return sharedGroup(user, config.adminGroups) !== undefined || isListed(config, user, config.adminUsers);
}

export const mayPublish = (config: Config, user: User): boolean =>
  sharedGroup(user, config.publishing.groups) !== undefined;

/** Applies one set of rules, of the app itself or of a part of it. An expression that fails denies. */
export function decide(access: AccessControl | undefined, app: App, viewer: Viewer): Decision {
  const { config, user, serverName, log } = viewer;
  const { groups = [], users = [], expression, strictExpression } = access ?? {};
  const holds = (template: string): boolean =>
    evaluateToBoolean(template, createRoots({ user, serverName, app })) === true;
  try {
    if (strictExpression && !holds(strictExpression)) return denied("the strict expression is false");
    if (groups.length === 0 && users.length === 0 && !expression) return granted("no rule restricts it");
    const group = sharedGroup(user, groups);
    if (group) return granted(`the user is in the group ${group}`);
    if (isListed(config, user, users)) return granted("the user is listed by name");
    if (expression && holds(expression)) return granted("the access expression is true");
    if (groups.length === 0 && users.length === 0) return denied("the access expression is false");
    return denied("no listed group, listed user or access expression matches");
  } catch (error) {
    log.warn(`Denying app "${app.id}" to ${user.name}, because an access expression failed`, error);
    return undecided("an access expression failed");
  }
}

export function decideOnApp(app: App, viewer: Viewer): Decision {
  if (app.locked) return denied("the app is locked, because one of its access rules is misspelt or misplaced");
  if (!keyCovers(viewer.user, app.id)) return denied("the API key is limited to other apps");
  const needsLogin = viewer.config.authentication !== "none" && !app.public;
  if (viewer.user.anonymous && needsLogin) return denied("the user has not signed in");
  const decision = decide(app.access, app, viewer);
  return decision.allowed && maxInstancesOf(app, viewer) === undefined ? undecided("max-instances failed") : decision;
}

export const mayUse = (app: App, viewer: Viewer): boolean => decideOnApp(app, viewer).allowed;

export const usableApps = (apps: AppCatalog, viewer: Viewer): Promise<App[]> =>
  filterInSlices(apps.list(), (app) => mayUse(app, viewer));

/** How many instances of the app the user may have: -1 is any number. Undefined when its expression fails. */
export function maxInstancesOf(app: App, { config, user, log }: Viewer): number | undefined {
  const evaluate = (limit: number | string): number | undefined =>
    typeof limit === "number" ? limit : (evaluateToInteger(limit, createRoots({ user })) ?? undefined);
  try {
    return evaluate(app.maxInstances) ?? evaluate(config.defaultMaxInstances) ?? 1;
  } catch (error) {
    log.warn(`Denying app "${app.id}" to ${user.name}, because max-instances failed`, error);
    return undefined;
  }
}

const granted = (reason: string): Decision => ({ allowed: true, reason });
const denied = (reason: string): Decision => ({ allowed: false, reason });
const undecided = (reason: string): Decision => ({ ...denied(reason), isUndecided: true });

/** Whether the user maintains this app, and so may read the logs of everyone's instances of it. */
export function mayReadAllLogs(app: App, { config, user }: Pick<Viewer, "config" | "user">): boolean {
  return (
    !app.locked && (sharedGroup(user, app.logsForGroups) !== undefined || isListed(config, user, app.maintainers ?? []))
  );
}

export function mayReadOwnLogs(app: App, { config, user }: Viewer): boolean {
  return isAdmin(config, user) || mayReadAllLogs(app, { config, user }) || app.logsForOwner;
}
