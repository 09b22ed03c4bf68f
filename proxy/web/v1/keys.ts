import { z } from "@hono/zod-openapi";
import { isSameName } from "../../../shared/access/rules.ts";
import { KEY_SCOPES } from "../../../shared/model/user.ts";
import type { Callers } from "../../auth/callers.ts";
import type { ApiKey } from "../../auth/keys/api-key.ts";
import { KeyRefused } from "../../auth/keys/keys.ts";
import { actorOf, callerOf } from "../core/context.ts";
import {
  defaultDays,
  keyName,
  limitsOf,
  revokeKey,
  serviceAccountFor,
  validateApps,
  validateExpiryDays,
  visibleKeys,
} from "../keys/requests.ts";
import type { Api } from "./framework/api.ts";
import {
  ApiError,
  createApi,
  errorReplies,
  invalid,
  isoTime,
  json,
  recordResponse,
  strictSchema,
  timestamp,
} from "./framework/api.ts";
import { serveList } from "./framework/list.ts";

const scope = z.enum(KEY_SCOPES).describe("`read` only reads from Berth's own API, and `publish` only publishes.");

const keySchema = z
  .object({
    id: z.string(),
    name: z.string(),
    user: z.string().describe("Its owner, whose rights it has."),
    scope,
    apps: z.array(z.string()).nullable().describe("The ids of the only apps that it may use. Null is all."),
    created_by: z.string(),
    created_at: timestamp,
    expires_at: timestamp,
    last_used_at: timestamp.nullable().describe("To the minute."),
  })
  .openapi("ApiKey");

const newKeySchema = keySchema.extend({ token: z.string().describe("The bearer token. It is never shown again.") });

const keyRequest = strictSchema({
  name: keyName,
  expires_in_days: z.int().optional().describe("The default is 30."),
  scope: scope.default("full"),
  apps: z
    .array(z.string().min(1).max(256))
    .min(1, "Name an app, or leave this out for all")
    .max(100)
    .optional()
    .describe("The ids of the only apps that it may use."),
  user: z.string().min(1).max(1024).optional().describe("The service account that it is for. That takes an admin."),
});

const keyRow = (key: ApiKey): z.output<typeof keySchema> => ({
  id: key.id,
  name: key.name,
  user: key.ownerName,
  scope: key.limits?.scope ?? "full",
  apps: key.limits?.apps ?? null,
  created_by: key.createdBy ?? key.ownerName,
  created_at: isoTime(key.createdAt),
  expires_at: isoTime(key.expiresAt),
  last_used_at: isoTime(key.usedAt),
});

/** Unlike the rest of the API, it is open to every user, for their own keys. */
export function keyApi(callers: Callers): Api {
  const api = createApi();

  serveList(api, {
    path: "/keys",
    what: "your API keys, or everyone's for an administrator",
    row: keySchema,
    searched: ["name", "user"],
    load: async (c) => (await visibleKeys(c, callers.keys)).map(keyRow),
  });

  api.openapi(
    {
      tags: ["keys"],
      method: "post",
      path: "/keys",
      operationId: "createKey",
      summary: "Make an API key for yourself, or for a service account",
      description: "It takes your password, as HTTP Basic. Where users have none, make keys on the page `/keys`.",
      security: [{ basic: [] }],
      request: { body: { ...json(keyRequest, "The key."), required: true } },
      responses: { ...errorReplies(400, 409, 413, 415), 201: recordResponse(newKeySchema, "The key, with its token.") },
    },
    async (c) => {
      const { config } = c.var;
      const caller = callerOf(c);
      // An app can use its visitor's cookie. A script that keeps cookies sends one beside its password.
      const proved = caller.via === "cookie" ? await callers.withBasic(c.env.incoming) : caller;
      if (proved?.via !== "basic" || proved.userKey !== caller.userKey) {
        throw new ApiError(403, "Making a key takes your password as HTTP Basic, or the page /keys.");
      }
      const { name, expires_in_days: days = defaultDays(config), user, ...limits } = c.req.valid("json");
      const fault = validateExpiryDays(days, config);
      if (fault) throw invalid({ expires_in_days: [fault] });
      const isOwn = user === undefined || isSameName(config, user, caller.user.name);
      const owner = isOwn ? proved.user : await serviceAccountFor(c, callers.people, user);
      if (!owner && !caller.isAdmin) throw new ApiError(403, "Only an admin can make a key for a service account.");
      if (!owner) throw invalid({ user: ["No active service account has this name. People make their own keys."] });
      const badApp = validateApps(c, owner, limits);
      if (badApp) throw invalid({ apps: [badApp] });
      const request = { name, days, limits: limitsOf(limits) };
      const { key, token } = await callers.keys.create(owner, request, actorOf(c)).catch((error) => {
        throw error instanceof KeyRefused ? new ApiError(409, error.message) : error;
      });
      return c.json({ data: { ...keyRow(key), token } }, 201);
    },
  );

  api.openapi(
    {
      tags: ["keys"],
      method: "delete",
      path: "/keys/{id}",
      operationId: "revokeKey",
      summary: "Revoke an API key",
      description: "Within five seconds every replica refuses it, and its WebSockets are closed.",
      request: { params: z.object({ id: z.string() }) },
      responses: { ...errorReplies(404), 200: recordResponse(keySchema, "The key that was revoked.") },
    },
    async (c) => {
      const key = await revokeKey(c, callers.keys, c.req.valid("param").id);
      if (!key) throw new ApiError(404, "You have no key with this id.");
      return c.json({ data: keyRow(key) }, 200);
    },
  );

  return api;
}
