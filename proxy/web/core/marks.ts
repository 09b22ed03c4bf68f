// What a browser may hold to tell one user or login from the next. Neither gives anything of it away.

import { DAY } from "../../../shared/base/time.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { isStableId } from "../../../shared/model/instance-id.ts";
import { hostNameUnder } from "../../../shared/model/serving.ts";
import type { PageData } from "../../browser/wire.ts";
import type { Ctx } from "./context.ts";
import { readCookie, writeCookie } from "./cookies.ts";

/** The longest that browsers keep a cookie, which is longer than they keep a file. */
export const REMEMBER_MS = 400 * DAY;
const MAX_NOTED_HOSTS = 20;

const markOf = (c: Ctx, text: string): string => c.var.sealer.sign(text).slice(0, 16);

export const userMark = (c: Ctx, userKey: string): string => markOf(c, `user mark ${userKey}`);

/** Each is a user's mark, a dot and a stable id. */
const notedHosts = (c: Ctx): string[] => readCookie(c, "_HOSTS")?.split("~") ?? [];

/** A bookmark leads to a host past every page of the portal. A cookie carries that to the next such page. */
export function noteHost(c: Ctx, { owner, stableId }: Instance): void {
  if (!stableId) return;
  const noted = new Set([...notedHosts(c), `${userMark(c, owner.key)}.${stableId}`]);
  writeCookie(c, "_HOSTS", [...noted].slice(-MAX_NOTED_HOSTS).join("~"), REMEMBER_MS);
}

function takeNotedHosts(c: Ctx, domain: string): string[] | undefined {
  const noted = notedHosts(c).map((each) => each.split("."));
  if (noted.length === 0) return undefined;
  writeCookie(c, "_HOSTS", undefined);
  return noted.flatMap(([user, id = ""]) =>
    /^[\w-]+$/.test(user ?? "") && isStableId(id) ? `${user}@${hostNameUnder(domain, id)}` : [],
  );
}

/** For a page's script, where apps have hosts of their own. */
export function pageMarks(c: Ctx, page: string): PageData["marks"] {
  const { caller, config } = c.var;
  if (!config.appDomain || !caller?.login) return undefined;
  return {
    user: caller.user.anonymous ? "" : userMark(c, caller.userKey),
    login: markOf(c, `login mark ${caller.login.id}`),
    // Other pages may run no script, or be left before it has run.
    hosts: page === "index" || page === "app" ? takeNotedHosts(c, config.appDomain) : undefined,
  };
}
