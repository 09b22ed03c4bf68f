// The only place that decides who may do what with a published app. Who may view it is for the app's access rules.
import { isAdmin, isListed, keyCovers, mayPublish } from "../access/rules.ts";
import type { Config } from "../config/index.ts";
import { isPublishingOn } from "../config/publishing.ts";
import { isGuid, type PublishedApp } from "../model/published.ts";
import type { User } from "../model/user.ts";
import type { Actor, Publishing } from "./context.ts";
import { PublishError } from "./errors.ts";

export type Role = "owner" | "collaborator" | "admin";

/**
 * - `manage`: see it, download it, change its settings, roll it back.
 * - `publish`: give it new code.
 * - `own`: choose its collaborators, pass it on, delete it.
 */
export type Right = "manage" | "publish" | "own";

export function roleOf(config: Config, user: User, app: PublishedApp): Role | undefined {
  if (!keyCovers(user, app.id)) return undefined;
  if (isListed(config, user, [app.owner])) return "owner";
  if (isAdmin(config, user)) return "admin";
  return isListed(config, user, app.collaborators) ? "collaborator" : undefined;
}

export function hasRight(config: Config, user: User, app: PublishedApp, right: Right): boolean {
  const role = roleOf(config, user, app);
  if (!role || !isPublishingOn(config)) return false;
  return right === "publish" ? mayPublish(config, user) : right === "manage" || role !== "collaborator";
}

export function requirePublishingOn(config: Config): void {
  if (!isPublishingOn(config))
    throw new PublishError(
      "forbidden",
      "Publishing is off on this server. An admin turns it on with proxy.publishing.groups.",
    );
}

export function requirePublisher(config: Config, user: User): void {
  requirePublishingOn(config);
  if (!mayPublish(config, user))
    throw new PublishError("forbidden", `${user.name} may not publish. Ask an admin to be put in a publishers' group.`);
}

function notYours(name: string): PublishError {
  const what = isGuid(name) || /^\d+$/.test(name) ? "That app" : `The app "${name.slice(0, 64)}"`;
  return new PublishError(
    "not_found",
    `${what} does not exist, has been deleted, or is not yours. Its owner can make you a collaborator.`,
  );
}

export function requireRight(config: Config, user: User, app: PublishedApp, right: Right): void {
  requirePublishingOn(config);
  if (!roleOf(config, user, app)) throw notYours(app.id);
  if (right === "publish") requirePublisher(config, user);
  if (!hasRight(config, user, app, right))
    throw new PublishError("forbidden", `Only the owner, ${app.owner}, or an admin can do that.`);
}

/** By its id or its guid, as it is stored now. Another's app is not found. */
export async function findApp(
  { store, config }: Pick<Publishing, "store" | "config">,
  { user }: Actor,
  name: string,
): Promise<PublishedApp> {
  requirePublishingOn(config());
  const app = await (isGuid(name) ? store.published.getByAlias(name) : store.published.get(name));
  if (!app || !roleOf(config(), user, app)) throw notYours(name);
  return app;
}

/** Those that the user maintains, or for an admin all, by id. Another replica's last change may be missing. */
export async function managedApps(
  { store, config }: Pick<Publishing, "store" | "config">,
  user: User,
): Promise<PublishedApp[]> {
  requirePublishingOn(config());
  await store.published.ensureRead();
  const apps = store.published.allKnown().filter((app) => roleOf(config(), user, app));
  return apps.sort((one, other) => (one.id.toLowerCase() < other.id.toLowerCase() ? -1 : 1));
}

/** Changes an app in one write, if the user has the right at that moment. */
export async function updateApp(
  { store, config }: Pick<Publishing, "store" | "config">,
  { user }: Actor,
  app: PublishedApp,
  right: Right,
  change: (current: PublishedApp) => PublishedApp,
): Promise<PublishedApp> {
  const changed = await store.published.update(app, (current) => {
    requireRight(config(), user, current, right);
    return change(current);
  });
  if (!changed) throw notYours(app.id);
  return changed;
}
