// Tells a page whose login the browser has, and which hosts each of its users has opened.

import { DAY } from "../../../shared/base/time.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { isInstanceId } from "../../../shared/model/instance-id.ts";
import { addressIdOf, hostNameUnder } from "../../../shared/model/serving.ts";
import type { PageData } from "../../browser/wire.ts";
import { loginMarkOf, userMarkOf } from "../../http/marks.ts";
import type { Ctx } from "./context.ts";
import { readCookie, writeCookie } from "./cookies.ts";

/** The longest that browsers keep a cookie, which is longer than they keep a file. */
export const REMEMBER_MS = 400 * DAY;
const MAX_NOTED_HOSTS = 20;

/** Each is a user's mark, a dot and the id in the host's name. */
const notedHosts = (c: Ctx): string[] => readCookie(c, "_HOSTS")?.split("~") ?? [];

/** A bookmark leads to a host past every page of the portal. A cookie carries that to the next such page. */
export function noteHost(c: Ctx, instance: Instance): void {
  if (!instance.settings.serving?.browserCache) return;
  const noted = new Set([...notedHosts(c), `${userMarkOf(c.var.sealer, instance.owner.key)}.${addressIdOf(instance)}`]);
  writeCookie(c, "_HOSTS", [...noted].slice(-MAX_NOTED_HOSTS).join("~"), REMEMBER_MS);
}

function takeNotedHosts(c: Ctx, domain: string): string[] | undefined {
  const noted = notedHosts(c).map((each) => each.split("."));
  if (noted.length === 0) return undefined;
  writeCookie(c, "_HOSTS", undefined);
  return noted.flatMap(([user, id = ""]) =>
    /^[\w-]+$/.test(user ?? "") && isInstanceId(id) ? `${user}@${hostNameUnder(domain, id)}` : [],
  );
}

/** For a page's script, where apps have hosts of their own. */
export function pageMarks(c: Ctx, page: string): PageData["marks"] {
  const { caller, config, sealer } = c.var;
  if (!config.appDomain || !caller?.login) return undefined;
  return {
    user: caller.user.anonymous ? "" : userMarkOf(sealer, caller.userKey),
    login: loginMarkOf(sealer, caller.login.id),
    // Other pages may run no script, or be left before it has run.
    hosts: page === "index" || page === "app" ? takeNotedHosts(c, config.appDomain) : undefined,
  };
}
