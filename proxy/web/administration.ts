import { Hono } from "hono";
import type { Publishing } from "../../shared/publishing/context.ts";
import type { Callers } from "../auth/callers.ts";
import type { Activity } from "../gateway/activity.ts";
import { adminRoutes } from "./admin/index.ts";
import { connectApi, connectPages } from "./connect/index.ts";
import type { Env } from "./core/context.ts";
import { publishedRoutes } from "./published/index.ts";
import { API_PATH, apiRoutes } from "./v1/index.ts";

interface Parts extends Publishing {
  callers: Callers;
  activity: Activity;
}

/** Puts the APIs before the users' routes, since they check their callers themselves, and the pages behind the login. */
export function withAdministration(parts: Parts, userRoutes: Hono<Env>): Hono<Env> {
  const { store, backend, activity, callers } = parts;
  const api = apiRoutes(parts, callers);
  return new Hono<Env>()
    .route(API_PATH, api)
    .route("/", connectApi(parts))
    .route("/", userRoutes)
    .route("/", connectPages(parts))
    .route("/", publishedRoutes(parts))
    .route("/", adminRoutes({ store, backend, activity, api, callers }));
}
