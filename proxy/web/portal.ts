import { randomBytes } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import type { InstanceAccess } from "../../shared/access/instance-access.ts";
import { warnOccasionally } from "../../shared/base/log/rate-limited.ts";
import type { Publishing } from "../../shared/publishing/context.ts";
import type { Callers } from "../auth/callers.ts";
import type { LoginMethods } from "../auth/login-methods.ts";
import { NotAdmitted } from "../auth/people/admission.ts";
import type { Activity } from "../gateway/activity.ts";
import type { Answer } from "../gateway/answers.ts";
import type { Portal } from "../gateway/gateway.ts";
import { clientOf } from "../http/client.ts";
import { limitArrival } from "../http/request-limits.ts";
import type { AnswerParts } from "./answers/render-answer.ts";
import { renderAnswer } from "./answers/render-answer.ts";
import { earlyEntryRoutes } from "./answers/ticket-exchange.ts";
import { adminDataRoutes } from "./api/admin-data.ts";
import { heartbeatRoutes } from "./api/heartbeat.ts";
import { instanceRoutes } from "./api/instances.ts";
import { progressRoutes } from "./api/progress.ts";
import { specRoutes } from "./api/specs.ts";
import { startRoutes } from "./api/start.ts";
import { limitBody } from "./core/body.ts";
import type { Env } from "./core/context.ts";
import { errorsAsPages, recordDenials, replyToError } from "./core/errors.ts";
import { ownHeaders } from "./core/headers.ts";
import { requireOwnOrigin } from "./core/own-origin.ts";
import { refuseUnrouted } from "./core/unrouted.ts";
import { keyPages } from "./keys/pages.ts";
import type { BrowserLogin } from "./login/flow.ts";
import { refuseCaller } from "./login/not-admitted.ts";
import { requireLogin } from "./login/require-login.ts";
import { authRoutes } from "./login/routes.ts";
import { asksToSignOut, signOutUnidentified } from "./login/sign-out.ts";
import { startAppsAtSignIn } from "./login/start-apps.ts";
import { publicRoutes } from "./pages/assets.ts";
import { pageRoutes } from "./pages/index.ts";

/** What the portal hands on to its routes. */
interface PortalParts extends Publishing, AnswerParts {
  loginMethods: LoginMethods<BrowserLogin>;
  callers: Callers;
  instanceAccess: InstanceAccess;
  activity: Activity;
  configWarning(): string | undefined;
}

/** Below the context path. Their code and schemas are large, and are loaded when one is first asked for. */
const ADMINISTRATION_PATHS = /^\/(admin|api\/v1|published|__api__|content|connect|keys\/pair)(\/|$)/;

/** All routes but the administration's, below the context path. All that comes after `requireLogin` has a caller. */
export function userRoutes(parts: PortalParts): Hono<Env> {
  const { loginMethods, callers, store, upstreams, activity } = parts;
  return new Hono<Env>()
    .use(limitBody, startAppsAtSignIn(parts))
    .route("/", authRoutes(loginMethods, callers, store))
    .use(requireLogin)
    .route("/", startRoutes(parts))
    .route("/", specRoutes)
    .route("/", instanceRoutes(parts))
    .route("/", progressRoutes(parts))
    .route("/", earlyEntryRoutes(parts))
    .route("/", heartbeatRoutes(parts, upstreams, activity))
    .route("/", adminDataRoutes(parts, activity))
    .route("/", keyPages(callers))
    .route("/", pageRoutes(parts, callers.people));
}

/** Routes, within all that comes before and after any of them. */
function createApp(parts: PortalParts, routes: Hono<Env>, answers: WeakMap<IncomingMessage, Answer>): Hono<Env> {
  const { contextPath } = parts.config();
  const { log } = parts;
  const app = new Hono<Env>({ strict: false });

  app.use(ownHeaders, errorsAsPages, recordDenials(parts), async (c, next) => {
    const config = parts.config();
    c.set("config", config);
    c.set("apps", parts.apps());
    c.set("client", clientOf(c.env.incoming, config));
    c.set("nonce", randomBytes(16).toString("base64"));
    c.set("log", log);
    c.set("events", parts.events);
    c.set("sealer", parts.store.sealer);
    c.set("takesPasswords", parts.loginMethods.takesPasswords);
    c.set("configWarning", parts.configWarning());
    c.set("announcements", parts.store.announcements.inForce());
    c.set("instanceAccess", parts.instanceAccess);
    // Office follows a link itself first, and would hand the browser the login page's address instead.
    if (c.req.header("user-agent")?.includes("ms-office")) return c.html("");
    const answer = answers.get(c.env.incoming);
    if (answer) return renderAnswer(c, parts, answer);
    const { pathname, search } = new URL(c.req.url);
    return pathname === contextPath ? c.redirect(`${contextPath}/${search}`) : next();
  });
  const below = app.basePath(contextPath);
  below.route("/", publicRoutes);
  below.use(async (c, next) => {
    try {
      c.set("caller", await parts.callers.identify(c.env.incoming));
    } catch (error) {
      if (asksToSignOut(c)) return signOutUnidentified(c, parts.callers, error);
      throw error;
    }
    return next();
  });
  below.use(requireOwnOrigin).route("/", routes);
  app.notFound((c) => refuseUnrouted(app, c));
  app.onError((error, c) => (error instanceof NotAdmitted ? refuseCaller(c, error) : replyToError(error, c)));
  return app;
}

export function createPortal(parts: PortalParts): Portal {
  const { contextPath } = parts.config();
  const { log } = parts;
  const answers = new WeakMap<IncomingMessage, Answer>();
  const routes = userRoutes(parts);
  const app = createApp(parts, routes, answers);
  let administration: Promise<Hono<Env>> | undefined;
  const loadAdministration = async (): Promise<Hono<Env>> => {
    try {
      const { withAdministration } = await import("./administration.ts");
      return createApp(parts, withAdministration(parts, routes), answers);
    } catch (error) {
      administration = undefined;
      log.error("Cannot load the admin pages and /api/v1. If this goes on, install Berth again.", error);
      throw error;
    }
  };

  const listener = getRequestListener((request, env) => {
    if (!ADMINISTRATION_PATHS.test(app.getPath(request).slice(contextPath.length))) return app.fetch(request, env);
    administration ??= loadAdministration();
    return administration.then((loaded) => loaded.fetch(request, env));
  });
  return (req, res, answer) => {
    if (answer) answers.set(req, answer);
    limitArrival(req, res, () =>
      warnOccasionally(log, "late body", "Closing connections whose request did not arrive within 30 seconds"),
    );
    void listener(req, res);
  };
}
