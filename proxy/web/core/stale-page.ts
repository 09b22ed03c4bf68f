// A page outlives the login that it was made for, and the ownership of its instance. Berth's own pages name their user
// with each call, and are told what has changed. Scripts send no such header, and get ShinyProxy's replies.
import { isSameName } from "../../../shared/access/rules.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { PAGE_USER_HEADER } from "../../browser/messages.ts";
import { type Ctx, callerOf } from "./context.ts";
import { failJson } from "./replies.ts";

export const isFromPage = (c: Ctx): boolean => c.req.header(PAGE_USER_HEADER) !== undefined;

/** The reply for a page that is out of date: made for another user, or about an instance that is no longer theirs. */
export function refuseStalePage(c: Ctx, instance?: Instance): Response | undefined {
  if (!isFromPage(c)) return undefined;
  const { user } = callerOf(c);
  // Empty on a visitor's page, and absent on one whose template leaves out Berth's head.
  const expected = new URLSearchParams(c.req.header(PAGE_USER_HEADER)).get("name");
  if (user.anonymous && expected) return failJson(c, 410, "shinyproxy_authentication_required");
  if (!user.anonymous && expected !== null && !isSameName(c.var.config, expected, user.name)) {
    const before = expected ? `This page was opened by ${expected}.` : "This page was opened before you signed in.";
    const message = `You are now signed in as ${user.name}. ${before}`;
    return c.json({ status: "fail", data: message, code: "user_changed" }, 409);
  }
  if (!instance) return undefined;
  const { denial } = c.var.instanceAccess(callerOf(c), instance, "reach");
  if (denial === "transferred") {
    return c.json({ status: "fail", data: "This app has been transferred.", code: "transferred" }, 410);
  }
  if (denial === "withdrawn") {
    return c.json({ status: "fail", data: "You no longer have access to this app.", code: "access_withdrawn" }, 403);
  }
  return undefined;
}
