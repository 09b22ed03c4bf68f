import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { Refusal } from "../../../shared/access/refusal.ts";
import { clock } from "../../../shared/base/clock.ts";
import { SECOND } from "../../../shared/base/time.ts";
import type { StartRequest } from "../../../shared/lifecycle/start/admit.ts";
import { wantsPage } from "../../http/navigation.ts";
import type { Ctx } from "../core/context.ts";
import { type Cause, logRefusal } from "../core/references.ts";
import { failJson, problem, startFailed } from "../core/replies.ts";
import { isFromPage } from "../core/stale-page.ts";

/** Makes an event of a start that a limit refused, and gives its reference. `about` is for admins. */
export function recordRefusedStart(
  c: Ctx,
  status: number,
  { code, message, until, detail }: Refusal,
  about: Omit<Cause, "reason">,
): string {
  const parts = about.message ? [about.message, detail] : [detail, detail && "The caller was told:", message];
  const reference = logRefusal(c, status, message, {
    ...about,
    reason: code,
    message: parts.filter(Boolean).join(" "),
  });
  if (until !== undefined) c.header("Retry-After", String(Math.max(Math.ceil((until - clock.now()) / SECOND), 1)));
  return reference;
}

const isShinyProxys = ({ code }: Refusal): boolean => code === "max_instances" || code === "no_capacity";

function statusOf(c: Ctx, refusal: Refusal, via: StartRequest["via"]): ContentfulStatusCode {
  // Berth's own page takes a 5xx for a server that is out of reach, and would ask again.
  if (via !== "direct" && isFromPage(c)) return 400;
  if (refusal.code === "maintenance") return 503;
  if (via === "direct") return isShinyProxys(refusal) ? 500 : 429;
  return via === "api" && refusal.code === "no_capacity" ? 500 : 400;
}

/** The reply on ShinyProxy's routes. A refusal that ShinyProxy has too keeps its status and its body, and has its reference in the header only. */
export function refuseStart(
  c: Ctx,
  refusal: Refusal,
  appId: string,
  via: StartRequest["via"],
): Response | Promise<Response> {
  const { code, message, limit } = refusal;
  if (!refusal.isByLimit) {
    if (via === "direct") return startFailed(c, refusal);
    return isFromPage(c) ? c.json({ status: "fail", data: message, code }, 400) : failJson(c, 400, message);
  }
  const status = statusOf(c, refusal, via);
  const reference = recordRefusedStart(c, status, refusal, { appId });
  if ((via === "direct" || status === 500) && wantsPage(c.env.incoming))
    return problem(c, status, "The app could not start", message, reference);
  if (status === 500) return problem(c, status, "Failed to start proxy", message, reference);
  if (isShinyProxys(refusal) && !isFromPage(c)) return failJson(c, status, message);
  return c.json({ status: "fail", data: message, code, reference, ...(isFromPage(c) && { limit }) }, status);
}
