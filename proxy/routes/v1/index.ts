import type { MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { HTTPException } from "hono/http-exception";
import { keyApi } from "../../auth/keys/api.ts";
import { MAX_BODY_BYTES } from "../body.ts";
import type { Ctx, Env } from "../env.ts";
import { logFault } from "../errors.ts";
import { aboutApi } from "./about.ts";
import { appApi } from "./apps.ts";
import { eventApi } from "./events.ts";
import { instanceApi } from "./instances.ts";
import { ApiError, createApi } from "./kit/api.ts";
import { usageApi } from "./usage.ts";

export const API_PATH = "/api/v1";

/** One router for each resource. */
const resources = [instanceApi, appApi, eventApi, usageApi, keyApi, aboutApi];

const requireAdmin: MiddlewareHandler<Env> = async (c, next) => {
  const { caller } = c.var;
  if (!caller || caller.user.anonymous) {
    // A challenge for Basic would have browsers open their own password dialog.
    c.header("WWW-Authenticate", "Bearer");
    throw new ApiError(401, "Sign in, or send valid credentials in the Authorization header.");
  }
  const isForEveryUser = /^\/keys(\/|$)/.test(c.req.path.slice(c.var.config.contextPath.length + API_PATH.length));
  if (!caller.isAdmin && !isForEveryUser) throw new ApiError(403, "This API is for administrators.");
  // Another site can have a browser post a form with the admin's cookie, but not JSON.
  if (c.req.method === "POST" && !/^application\/json\b/i.test(c.req.header("content-type") ?? "")) {
    throw new ApiError(415, "Send the body as application/json.");
  }
  await next();
};

const limitBody = bodyLimit({
  maxSize: MAX_BODY_BYTES,
  onError: (c) => {
    c.header("Connection", "close");
    throw new ApiError(413, "The body is larger than 1 MB.");
  },
});

async function sendError(error: Error, c: Ctx): Promise<Response> {
  if (error instanceof HTTPException) {
    return c.json({ message: error.message, ...(error instanceof ApiError && { errors: error.errors }) }, error.status);
  }
  const { status, description, reference } = logFault(error, c);
  return c.json({ message: description, reference }, status);
}

function refuseUnknown(c: Ctx): never {
  const path = c.req.path.slice(c.var.config.contextPath.length + API_PATH.length);
  const allowed = ["GET", "POST", "PUT", "PATCH", "DELETE"].filter((method) =>
    apiRoutes.router.match(method, path)[0].some(([[, route]]) => route.method === method),
  );
  if (allowed.length === 0) throw new ApiError(404, `There is no such route. ${API_PATH}/openapi.json lists them all.`);
  c.header("Allow", allowed.join(", "));
  throw new HTTPException(405, { message: `This route takes ${allowed.join(" and ")}.` });
}

type OpenApiDocument = ReturnType<typeof apiRoutes.getOpenAPI31Document>;

let generated: OpenApiDocument | undefined;

export function openApiDocument(c: Ctx): OpenApiDocument {
  generated ??= apiRoutes.getOpenAPI31Document({
    openapi: "3.1.0",
    info: { title: "Berth", version: "1", description: "All that the admin pages do, for scripts." },
    security: [{ basic: [] }, { bearer: [] }],
  });
  return { ...generated, servers: [{ url: c.var.config.contextPath + API_PATH }] };
}

/** It does its own check of the caller, so that scripts get a 401 where people are sent to sign in. */
export const apiRoutes = createApi();

apiRoutes.onError(sendError).use(requireAdmin, limitBody);
for (const resource of resources) apiRoutes.route("/", resource);
for (const scheme of ["basic", "bearer"]) {
  apiRoutes.openAPIRegistry.registerComponent("securitySchemes", scheme, { type: "http", scheme });
}
apiRoutes.get("/openapi.json", (c) => c.json(openApiDocument(c) as object));
apiRoutes.all("*", refuseUnknown);
