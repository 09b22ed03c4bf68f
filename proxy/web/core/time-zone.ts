// A browser tells its time zone with each start. One that is made for it at sign-in goes by the last.
import { DAY } from "../../../shared/base/time.ts";
import type { App } from "../../../shared/config/index.ts";
import { readsTimeZone } from "../../../shared/config/sign-in-starts.ts";
import type { Ctx } from "./context.ts";
import { readCookie, writeCookie } from "./cookies.ts";

export const TIME_ZONE = /^[\w+:/-]{0,64}$/;

export function rememberTimeZone(c: Ctx, app: App, zone: string | undefined): void {
  if (zone && app.startAtSignIn && readsTimeZone(app))
    writeCookie(c, "_ZONE", Buffer.from(zone).toString("base64url"), 365 * DAY);
}

export function rememberedTimeZone(c: Ctx): string | undefined {
  const zone = Buffer.from(readCookie(c, "_ZONE") ?? "", "base64url").toString();
  return zone && TIME_ZONE.test(zone) ? zone : undefined;
}
