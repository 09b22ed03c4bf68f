import type { Logger } from "../base/log/logger.ts";
import { type AppCatalog, appOf } from "../catalog/catalog.ts";
import type { Config } from "../config/index.ts";
import type { Instance } from "../model/instance.ts";
import { isOwnedBy } from "../model/instance.ts";
import type { Caller } from "../model/login.ts";
import { splitPreviewId } from "../model/published.ts";
import type { User } from "../model/user.ts";
import { sameGroups } from "../model/user.ts";
import { isListed, keyCovers, mayReadAllLogs, mayUse } from "./rules.ts";

/**
 * - `reach`: send it traffic and heartbeats.
 * - `manage`: see it, transfer it or report on it as one's own, even when the app's rules no longer allow reaching it.
 * - `inspect`: follow its start, and see why it ended.
 * - `stop`.
 * - `read-logs`: read its output, and the cause of a failure, which can name images, hosts and paths.
 */
export type InstanceAction = "reach" | "manage" | "inspect" | "stop" | "read-logs";

/** `transferred`: it was the caller's once. `withdrawn`: it is theirs, but the rules no longer let them use the app. */
type Denial = "not-owner" | "transferred" | "withdrawn" | "logs-not-shared";

type AccessDecision = { allowed: true; denial?: undefined } | { allowed: false; denial: Denial };

type Asker = Pick<Caller, "user" | "userKey" | "isAdmin">;

/** The only place that decides who may do what with an instance. */
export type InstanceAccess = (caller: Asker, instance: Instance, action: InstanceAction) => AccessDecision;

interface Rules {
  config(): Config;
  apps(): AppCatalog;
  log: Logger;
  /** The user as the configuration in force has them. Undefined when it has removed them. */
  currentUser(user: User): User | undefined;
}

const ALLOWED = { allowed: true } as const;
const denied = (denial: Denial): AccessDecision => ({ allowed: false, denial });

/** A proxy in front names the user anew with each request. */
const hasSameRights = (one: User, other: User): boolean =>
  one === other ||
  (!one.identity &&
    !other.identity &&
    one.name === other.name &&
    one.passwordMark === other.passwordMark &&
    sameGroups(one.groups, other.groups));

export function createInstanceAccess({ config, apps, log, currentUser }: Rules): InstanceAccess {
  /** Keeps the rules off the path of each proxied request. */
  const verdicts = new WeakMap<Instance, { catalog: AppCatalog; owner: User; allowed: boolean }>();

  /**
   * By the rules and the owner's groups as they are now. An app that was removed from the file stays theirs. One that they have lost
   * is cut off but not stopped, so that undoing a mistake in time loses no work.
   */
  function mayReach(owner: User, instance: Instance): boolean {
    const isAsAdmitted = !instance.published && !owner.identity && sameGroups(owner.groups, instance.owner.groups);
    if (isAsAdmitted && config().revision === instance.revision) return true;
    const catalog = apps();
    const last = verdicts.get(instance);
    if (last?.catalog === catalog && hasSameRights(last.owner, owner)) return last.allowed;
    const user = currentUser(owner);
    const app = appOf(catalog, instance);
    const { serverName, published } = instance;
    const allowed = !!user && (app ? mayUse(app, { config: config(), user, serverName, log }) : !published);
    verdicts.set(instance, { catalog, owner, allowed });
    return allowed;
  }

  function mayReadLogs({ user }: Asker, instance: Instance, isOwner: boolean): boolean {
    // A job's output reaches maintainers with its secrets hidden, as its version's.
    const app = instance.kind === "job" ? undefined : appOf(apps(), instance);
    return !!app && (mayReadAllLogs(app, { config: config(), user }) || (isOwner && app.logsForOwner));
  }

  /** Whoever maintains a published app looks after its instances, previews and warm containers. */
  function maintains({ user }: Asker, instance: Instance): boolean {
    if (!instance.published || instance.kind === "job") return false;
    const { id } = splitPreviewId(instance.appId);
    // A preview's app goes with its version, and an app with only drafts has nothing but previews.
    const { maintainers = [] } = appOf(apps(), instance) ?? appOf(apps(), { ...instance, appId: id }) ?? {};
    return keyCovers(user, id) && isListed(config(), user, maintainers);
  }

  return (caller, instance, action) => {
    if ((action === "stop" || action === "read-logs") && maintains(caller, instance)) return ALLOWED;
    if (!keyCovers(caller.user, instance.appId)) return denied("not-owner");
    // An admin looks after every instance, but is let into nobody else's.
    if (caller.isAdmin && action !== "reach" && action !== "manage") return ALLOWED;
    const isOwner = isOwnedBy(instance, caller.userKey);
    if (action === "read-logs" && mayReadLogs(caller, instance, isOwner)) return ALLOWED;
    if (!isOwner) return denied(instance.transfer?.formerKeys.includes(caller.userKey) ? "transferred" : "not-owner");
    if (action === "read-logs") return denied("logs-not-shared");
    if (action === "manage" || action === "stop") return ALLOWED;
    return mayReach(caller.user, instance) ? ALLOWED : denied("withdrawn");
  };
}
