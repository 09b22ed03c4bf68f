import { digest } from "../../shared/base/digest.ts";
import type { Sealer } from "../../shared/base/sealer.ts";
import type { AppCatalog } from "../../shared/catalog/catalog.ts";
import type { Config } from "../../shared/config/index.ts";
import type { User } from "../../shared/model/user.ts";
import { isSignedToken, newSignedToken } from "./signed-token.ts";

const PREFIX = "visitor.";

export const allowsVisitors = ({ authentication }: Config, apps: AppCatalog): boolean =>
  authentication === "none" || apps.list().some((app) => app.public);

/** Whether this is a visitor to a server where others sign in. What they are refused, a login may give them. */
export const couldSignIn = (user: User | undefined, config: Config): boolean =>
  user?.anonymous === true && config.authentication !== "none";

/** Where someone without a cookie is taken for a visitor. Anywhere else, a login that has ended must show as one. */
export function welcomesAt(path: string, config: Config, apps: AppCatalog): boolean {
  if (config.authentication === "none") return true;
  if (/^(\/|\/api\/proxyspec\/?)?$/.test(path)) return allowsVisitors(config, apps);
  const appId = /^\/(?:app|app_i|api\/proxy|api\/proxyspec)\/([^/]+)/.exec(path)?.[1];
  return appId !== undefined && apps.get(appId)?.public === true;
}

/** All that a visitor may ask for on a server where others sign in. */
export const isForVisitors = (path: string): boolean =>
  /^\/?$|^\/(app|app_i|heartbeat|issue|api\/proxy|api\/proxyspec|api\/restart-check|\w{40}\/favicon)(\/|$)/.test(
    path,
  ) && !/^\/api\/proxy\/[^/]+\/userId/.test(path);

/** It is all that a visitor has: nothing is stored until they start an app. */
export const newVisitorCookie = (sealer: Sealer): string => PREFIX + newSignedToken(sealer, "visitor");

export const wasIssued = (sealer: Sealer, cookie: string): boolean =>
  isSignedToken(sealer, "visitor", cookie.slice(PREFIX.length));

export const isVisitorCookie = (value: string): boolean => /^visitor\.[\w-]{43}$/.test(value);

/** Their name has the form of a UUID, and cannot be turned back into the cookie. */
export function visitorOf(loginId: string): User {
  const name = digest(loginId).replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-4$3-8$4-$5");
  return { name, groups: ["ANONYMOUS"], anonymous: true };
}
