import { describeError } from "../../../shared/base/errors.ts";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import { markOpened } from "../../../shared/lifecycle/transfer.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { INSTANCE_NAME_RULE } from "../../../shared/model/instance.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { HeartbeatReply } from "../../browser/wire.ts";
import type { Answer } from "../../gateway/answers.ts";
import type { HostCookies } from "../../gateway/hosts/host-cookies.ts";
import type { Upstreams } from "../../gateway/upstreams.ts";
import { answerIdle } from "../api/heartbeat.ts";
import { refuseStart } from "../api/refused-start.ts";
import { shownAnnouncements } from "../core/announcements.ts";
import { askForCookie, askForLogin, forbidden, welcomeVisitor } from "../core/ask-for-login.ts";
import type { Ctx, Reply } from "../core/context.ts";
import { hidesOrigin, refuseCrossOriginForgery } from "../core/own-origin.ts";
import { recordIncident } from "../core/references.ts";
import {
  badRequest,
  failJson,
  gone,
  isBrowserNavigation,
  problem,
  refusal,
  startFailed,
  success,
} from "../core/replies.ts";
import { followBookmark } from "./bookmarks.ts";
import { finishDownloadRedirect, startDownloadRedirect } from "./downloads.ts";
import {
  backToPortal,
  exchangeTicket,
  forgetHost,
  redirectWithTicket,
  toPortal,
  verifyCookieAccepted,
} from "./ticket-exchange.ts";

export interface AnswerParts extends Lifecycle {
  upstreams: Upstreams;
  hostCookies: HostCookies;
}

const answerPreflight: Reply = (c) =>
  c.body(null, 204, {
    "Access-Control-Allow-Methods": c.var.config.apiSecurity.corsAllowedMethods.join(", ").toUpperCase(),
    "Access-Control-Allow-Headers": c.req.header("access-control-request-headers") ?? "",
    "Access-Control-Max-Age": "1800",
  });

function tooManyConnections(c: Ctx, status: 429 | 503, message: string): Response {
  c.header("Retry-After", "5");
  return c.json({ status: "fail", data: "too many connections", message }, status);
}

async function explainFailure(c: Ctx, upstreams: Upstreams, instance: Instance, error: unknown): Promise<Response> {
  const outcome = await upstreams.diagnose(instance.id);
  if (outcome !== "running")
    return failJson(c, 503, outcome === "crashed" ? "app_crashed" : "app_stopped_or_non_existent");
  const { appId, owner } = instance;
  const message = `A request failed although the app runs: ${describeError(error)}`;
  const cause = { reason: "app_unavailable", appId, userName: owner.anonymous ? undefined : owner.name, message };
  const { reference, mark } = recordIncident(c, "server-error", cause);
  c.var.log.about(instance).warn(`${message} ${mark}`);
  return problem(c, 503, "app unavailable", "The app is running but did not answer. Try again.", reference);
}

async function answerHeartbeat(c: Ctx, store: Store, instance: Instance): Promise<Response> {
  await markOpened(store, instance);
  const announcements = shownAnnouncements(c);
  const reply: HeartbeatReply = {
    heartbeatRate: c.var.config.heartbeatRate,
    idleTimeoutMs: instance.settings.idleTimeoutMs,
    instanceId: instance.stableId || instance.kind === "seat" ? instance.id : undefined,
    ...(announcements.length > 0 && { announcements }),
  };
  return success(c, reply);
}

/** Turns what the gateway has decided into a page for a person, or into what ShinyProxy's scripts expect. */
export function renderAnswer(c: Ctx, parts: AnswerParts, decided: Answer): Response | Promise<Response> {
  const { store, upstreams, hostCookies } = parts;
  switch (decided.answer) {
    case "bad-request":
      return badRequest(c);
    case "unknown-host":
      return c.text("Berth is not served under this host name. See proxy.allowed-hosts.", 421);
    case "cross-origin":
      return hidesOrigin(c) ? refuseCrossOriginForgery(c) : failJson(c, 403, "forbidden");
    case "forged":
      return refuseCrossOriginForgery(c);
    case "bad-app-id":
      return problem(c, 400, "not an app's name", "No app has a name as long as that.");
    case "bad-instance-name":
      return isBrowserNavigation(c) ? problem(c, 400, "not an instance name", INSTANCE_NAME_RULE) : forbidden(c);

    case "sign-in":
      return askForLogin(c);
    case "cookie-needed":
      welcomeVisitor(c);
      return askForCookie(c);
    case "forbidden":
      return forbidden(c);
    case "not-yours":
      return isBrowserNavigation(c) ? forbidden(c) : c.text("Not authorized to access this proxy", 403);
    case "too-many-connections":
      return tooManyConnections(
        c,
        429,
        `You have ${decided.limit} connections to apps open, which is the limit. Close some tabs.`,
      );
    case "server-busy":
      return tooManyConnections(c, 503, "The server has too many connections open. Try again shortly.");

    case "gone":
      return gone(c);
    case "bookmark":
      return followBookmark(store, decided.address, decided.caller)(c);
    case "start-failed":
      return startFailed(c, decided.outcome);
    case "start-refused":
      // The gateway has identified them, and the event names them.
      c.set("caller", decided.caller);
      return refuseStart(c, decided.refusal, decided.appId, "direct");
    case "unreachable":
      return explainFailure(c, upstreams, decided.instance, decided.error);
    case "grafana-unreachable":
      return problem(c, 502, "Grafana unavailable", "Grafana did not answer.");
    case "error":
      return Promise.reject(decided.error);

    case "preflight":
      return answerPreflight(c);
    case "redirect":
      return c.redirect(decided.to);
    case "heartbeat":
      return answerHeartbeat(c, store, decided.instance);
    case "idle":
      return answerIdle(c, parts, decided.instance.id);

    case "to-host":
      return redirectWithTicket(store, hostCookies, decided.instance, decided.loginId, decided.to)(c);
    case "exchange-ticket":
      return exchangeTicket(hostCookies, decided.instanceId)(c);
    case "verify-cookie":
      return verifyCookieAccepted(decided.hasCookie, decided.client)(c);
    case "to-portal":
      return toPortal(store, decided.instanceId, "/")(c);
    case "back-to-portal":
      return backToPortal(store, c.env.incoming, decided.instanceId)(c);
    // The root, opened in a tab, leads through the portal to the login or to a new instance.
    case "host-signed-out":
      return refusal(c, 410, "shinyproxy_authentication_required", { url: "/", label: "Sign in" });
    case "host-ended":
      return refusal(c, 410, "app_stopped_or_non_existent", { url: "/", label: "Open the app" });
    case "start-download":
      return startDownloadRedirect(store, upstreams, c.env.incoming, decided.instanceId)(c);
    case "finish-download":
      return finishDownloadRedirect(upstreams, decided.instanceId, decided.to)(c);
    case "forget-host":
      return forgetHost(c);
    case "download-failed":
      return c.text("The app did not send the file.", 502);
  }
}
