// Addresses keep one user's pages from another's cached files. This also removes those files from a shared browser.

import { userKey } from "../../../shared/access/rules.ts";
import type { User } from "../../../shared/model/user.ts";
import { userMarkOf } from "../../http/marks.ts";
import type { Ctx } from "../core/context.ts";
import { readCookie, writeCookie } from "../core/cookies.ts";
import { REMEMBER_MS } from "../core/marks.ts";

/** At a sign-in: has the browser empty its cache for the portal, if somebody else signed in there last. */
export function clearOthersCache(c: Ctx, user: User): void {
  const { config, apps, sealer } = c.var;
  const last = readCookie(c, "_CACHE");
  if (!last && !apps.list().some(({ browserCache }) => browserCache)) return;
  const own = userMarkOf(sealer, userKey(config, user));
  if (last && last !== own) c.header("Clear-Site-Data", '"cache"');
  writeCookie(c, "_CACHE", own, REMEMBER_MS);
}
