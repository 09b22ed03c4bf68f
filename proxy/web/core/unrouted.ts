import type { Hono } from "hono";
import { mayUse } from "../../../shared/access/rules.ts";
import { forbidden } from "./ask-for-login.ts";
import { type Ctx, type Env, viewerOf } from "./context.ts";
import { methodNotAllowed, notFound } from "./replies.ts";

/** Whether the path is below the admin pages or below an app, and the caller may not go there by any method. */
function isClosedToCaller(c: Ctx): boolean {
  const { caller, config, apps } = c.var;
  const [, top, id] = c.req.path.slice(config.contextPath.length).split("/");
  if (!caller || !c.req.path.startsWith(`${config.contextPath}/`)) return false;
  if (top === "admin") return !caller.isAdmin;
  if (!id || (top !== "app" && top !== "app_i")) return false;
  // The path is decoded but for the characters that delimit its parts.
  const app = apps.get(id.replace(/%[0-7][\da-f]/gi, (code) => decodeURIComponent(code)));
  return !app || !mayUse(app, viewerOf(c));
}

function takesOtherMethod(app: Hono<Env>, c: Ctx): boolean {
  const isServed = (method: string): boolean =>
    app.router.match(method, c.req.path)[0].some(([[, route]]) => route.method === method);
  return !isServed(c.req.method === "HEAD" ? "GET" : c.req.method) && ["GET", "POST", "PUT", "DELETE"].some(isServed);
}

/** For a request that no route took. Access comes first, so that a stranger learns nothing of the routes. */
export function refuseUnrouted(app: Hono<Env>, c: Ctx): Response | Promise<Response> {
  if (isClosedToCaller(c)) return forbidden(c);
  return takesOtherMethod(app, c) ? methodNotAllowed(c) : notFound(c);
}
