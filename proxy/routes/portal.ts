import { randomBytes } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import { warnOccasionally } from "../../shared/log/occasional.ts";
import { keyPages } from "../auth/keys/pages.ts";
import { requireLogin } from "../auth/require-login.ts";
import { authRoutes } from "../auth/routes.ts";
import { requireOwnOrigin } from "../guards/origin.ts";
import { clientOf } from "../server/client.ts";
import { limitArrival } from "../server/request-limits.ts";
import type { Services } from "../server/services.ts";
import { adminRoutes } from "./admin/index.ts";
import { adminDataRoutes } from "./api/admin-data.ts";
import { heartbeatRoutes } from "./api/heartbeat.ts";
import { idleRoutes } from "./api/idle.ts";
import { instanceRoutes } from "./api/instances.ts";
import { recycleRoutes } from "./api/recycle.ts";
import { specRoutes } from "./api/specs.ts";
import { startRoutes } from "./api/start.ts";
import { limitBody } from "./body.ts";
import type { Ctx, Env, Reply } from "./env.ts";
import { replyToError } from "./errors.ts";
import { ownHeaders } from "./headers.ts";
import { errorsAsPages } from "./navigation-errors.ts";
import { pageRoutes, publicRoutes } from "./pages/index.ts";
import { methodNotAllowed, notFound } from "./replies.ts";
import { API_PATH, apiRoutes } from "./v1/index.ts";

/** Serves all but app traffic. With `reply`, it answers with that instead of routing the request. */
export type Portal = (req: IncomingMessage, res: ServerResponse, reply?: Reply) => void;

/** Every route, below the context path. All that comes after `requireLogin` has a caller. */
export function portalRoutes({ loginMethod }: Services): Hono<Env> {
  return new Hono<Env>()
    .use(requireOwnOrigin)
    .route(API_PATH, apiRoutes)
    .use(limitBody)
    .route("/", authRoutes)
    .route("/", loginMethod.routes ?? new Hono<Env>())
    .use(requireLogin)
    .route("/", startRoutes)
    .route("/", specRoutes)
    .route("/", instanceRoutes)
    .route("/", heartbeatRoutes)
    .route("/", idleRoutes)
    .route("/", adminDataRoutes)
    .route("/", recycleRoutes)
    .route("/", adminRoutes)
    .route("/", keyPages)
    .route("/", pageRoutes);
}

export function createPortal(services: Services): Portal {
  const { contextPath } = services.config();
  const replies = new WeakMap<IncomingMessage, Reply>();
  const app = new Hono<Env>({ strict: false });

  app.use(ownHeaders, errorsAsPages, async (c, next) => {
    const config = services.config();
    c.set("services", services);
    c.set("config", config);
    c.set("client", clientOf(c.env.incoming, config));
    c.set("nonce", randomBytes(16).toString("base64"));
    // Office follows a link itself first, and would hand the browser the login page's address instead.
    if (c.req.header("user-agent")?.includes("ms-office")) return c.html("");
    const reply = replies.get(c.env.incoming);
    if (reply) return reply(c);
    const { pathname, search } = new URL(c.req.url);
    return pathname === contextPath ? c.redirect(`${contextPath}/${search}`) : next();
  });
  const below = app.basePath(contextPath);
  below.route("/", publicRoutes);
  below.use(async (c, next) => {
    c.set("caller", await services.callers.identify(c.env.incoming));
    await next();
  });
  below.route("/", portalRoutes(services));
  app.notFound((c) => (takesOtherMethod(app, c) ? methodNotAllowed(c) : notFound(c)));
  app.onError(replyToError);

  const listener = getRequestListener(app.fetch);
  return (req, res, reply) => {
    if (reply) replies.set(req, reply);
    limitArrival(req, res, () =>
      warnOccasionally(services.log, "late body", "Closing connections whose request did not arrive within 30 seconds"),
    );
    void listener(req, res);
  };
}

function takesOtherMethod(app: Hono<Env>, c: Ctx): boolean {
  const isServed = (method: string): boolean =>
    app.router.match(method, c.req.path)[0].some(([[, route]]) => route.method === method);
  return !isServed(c.req.method === "HEAD" ? "GET" : c.req.method) && ["GET", "POST", "PUT", "DELETE"].some(isServed);
}
