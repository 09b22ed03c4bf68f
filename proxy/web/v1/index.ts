import type { MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { HTTPException } from "hono/http-exception";
import { mayPublish } from "../../../shared/access/rules.ts";
import type { Publishing } from "../../../shared/publishing/context.ts";
import { PublishError } from "../../../shared/publishing/errors.ts";
import type { Callers } from "../../auth/callers.ts";
import { NotAdmitted } from "../../auth/people/admission.ts";
import { MAX_BODY_BYTES } from "../core/body.ts";
import type { Ctx, Env } from "../core/context.ts";
import { asHttpException, logFault } from "../core/errors.ts";
import { refuseCaller } from "../login/not-admitted.ts";
import { aboutApi } from "./about.ts";
import { announcementApi } from "./announcements.ts";
import { appApi } from "./apps.ts";
import { eventApi } from "./events.ts";
import type { Api } from "./framework/api.ts";
import { ApiError, createApi } from "./framework/api.ts";
import { instanceApi } from "./instances.ts";
import { keyApi } from "./keys.ts";
import { publishedAppApi } from "./published/apps.ts";
import { bundleApi, isUploadPath } from "./published/bundles.ts";
import { policyApi } from "./published/policy.ts";
import { publishedUseApi } from "./published/use.ts";
import { versionApi } from "./published/versions.ts";
import { quotaApi } from "./quota.ts";
import type { InstanceSources } from "./records/instance.ts";
import { usageApi } from "./usage.ts";
import { userApi } from "./users.ts";

export const API_PATH = "/api/v1";

/** These check for themselves what is the caller's. */
const FOR_EVERY_USER = /^\/(keys|quota|publishing|published-apps)(\/|$)/;

const pathOf = (c: Ctx): string => c.req.path.slice(c.var.config.contextPath.length + API_PATH.length);

/** Its route checks the body's type and size, once it has checked the caller's right. */
const isUpload = (c: Ctx): boolean => c.req.method === "POST" && isUploadPath(pathOf(c));

const requireAdmin: MiddlewareHandler<Env> = async (c, next) => {
  const { caller } = c.var;
  if (!caller || caller.user.anonymous) {
    // A challenge for Basic would have browsers open their own password dialog.
    c.header("WWW-Authenticate", "Bearer");
    throw new ApiError(401, "Sign in, or send valid credentials in the Authorization header.");
  }
  const isOpen = pathOf(c) === "/openapi.json" ? mayPublish(c.var.config, caller.user) : FOR_EVERY_USER.test(pathOf(c));
  if (!caller.isAdmin && !isOpen) throw new ApiError(403, "This API is for administrators.");
  // Another site can have a browser post a form with the admin's cookie, but not JSON.
  const takesJson = ["POST", "PATCH"].includes(c.req.method) && !isUpload(c);
  if (takesJson && !/^application\/json\b/i.test(c.req.header("content-type") ?? "")) {
    throw new ApiError(415, "Send the body as application/json.");
  }
  await next();
};

const countBody = bodyLimit({
  maxSize: MAX_BODY_BYTES,
  onError: (c) => {
    c.header("Connection", "close");
    throw new ApiError(413, "The body is larger than 1 MB.");
  },
});

const limitBody: MiddlewareHandler<Env> = (c, next) => (isUpload(c) ? next() : countBody(c, next));

async function sendError(error: Error, c: Ctx): Promise<Response> {
  if (error instanceof NotAdmitted) return refuseCaller(c, error);
  if (error instanceof PublishError) {
    const { message, code, field, status } = error;
    return c.json({ message, code, errors: field && { [field]: [message] } }, status);
  }
  const refused = asHttpException(error);
  if (refused) {
    return c.json(
      {
        message: error.message,
        ...(error instanceof ApiError && { errors: error.errors, code: error.code }),
        ...("reference" in error && { reference: error.reference }),
      },
      refused.status,
    );
  }
  // The client left in the middle of its request, which is no fault of the server's.
  if (c.env.incoming.socket?.destroyed !== false && !c.env.incoming.complete) return c.body(null, 400);
  const { status, description, reference } = logFault(error, c);
  return c.json({ message: description, reference }, status);
}

function refuseUnknown(c: Ctx, api: Api): never {
  const path = pathOf(c);
  const allowed = ["GET", "POST", "PUT", "PATCH", "DELETE"].filter((method) =>
    api.router.match(method, path)[0].some(([[, route]]) => route.method === method),
  );
  if (allowed.length === 0) throw new ApiError(404, `There is no such route. ${API_PATH}/openapi.json lists them all.`);
  c.header("Allow", allowed.join(", "));
  throw new HTTPException(405, { message: `This route takes ${allowed.join(" and ")}.` });
}

type OpenApiDocument = ReturnType<Api["getOpenAPI31Document"]>;

const generated = new WeakMap<Api, OpenApiDocument>();

export function openApiDocument(c: Ctx, api: Api): OpenApiDocument {
  const document =
    generated.get(api) ??
    api.getOpenAPI31Document({
      openapi: "3.1.0",
      info: {
        title: "Berth",
        version: "1",
        description: "All that the admins' and publishers' pages do, for scripts.",
      },
      security: [{ basic: [] }, { bearer: [] }],
    });
  generated.set(api, document);
  return { ...document, servers: [{ url: c.var.config.contextPath + API_PATH }] };
}

/** It does its own check of the caller, so that scripts get a 401 where people are sent to sign in. */
export function apiRoutes(parts: Publishing & InstanceSources, callers: Callers): Api {
  const { store } = parts;
  const api = createApi();
  api.onError(sendError).use(requireAdmin, limitBody);
  const resources = [
    instanceApi(parts),
    appApi(parts),
    eventApi(store),
    usageApi(store),
    userApi(parts, callers),
    keyApi(callers),
    quotaApi(store),
    announcementApi(store),
    policyApi(),
    publishedAppApi(parts),
    bundleApi(parts),
    versionApi(parts),
    publishedUseApi(parts),
    aboutApi(store),
  ];
  for (const resource of resources) api.route("/", resource);
  for (const scheme of ["basic", "bearer"]) {
    api.openAPIRegistry.registerComponent("securitySchemes", scheme, { type: "http", scheme });
  }
  api.get("/openapi.json", (c) => c.json(openApiDocument(c, api) as object));
  api.all("*", (c) => refuseUnknown(c, api));
  return api;
}
