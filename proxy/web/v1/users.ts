import { z } from "@hono/zod-openapi";
import { validateUserName } from "../../../shared/base/credential-limits.ts";
import type { Config } from "../../../shared/config/index.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Callers } from "../../auth/callers.ts";
import { type DirectoryEntry, entryNamed } from "../../auth/people/directory.ts";
import { ChangeRefused, type PersonChange } from "../../auth/person-changes.ts";
import { actorOf, type Ctx } from "../core/context.ts";
import {
  type Api,
  ApiError,
  createApi,
  errorReplies,
  invalid,
  json,
  recordResponse,
  strictSchema,
} from "./framework/api.ts";
import { serveList } from "./framework/list.ts";
import { periodParameters } from "./framework/period.ts";
import { forgetSnapshot } from "./records/snapshot.ts";
import { USER_SEARCH, userDetails, userDetailsSchema, userRows, userSchema } from "./user-records.ts";

const SERVICE_NAME = /^[a-z\d][\w.-]{0,63}$/i;
/** A later time has more than four digits for a year. */
const LATEST_END = Date.UTC(9999, 11, 31);

const changeFields = {
  blocked: z.boolean().optional().describe("True ends their logins, sockets, keys and instances, and keeps them out."),
  expires_at: periodParameters.to
    .unwrap()
    .refine((at) => at <= LATEST_END, "Choose an earlier time, or null for no end")
    .nullable()
    .optional()
    .describe("When their access ends, as a block would end it. A date is its midnight in UTC. Null is never."),
  note: z
    .string()
    .trim()
    .max(500, "Use at most 500 characters")
    .nullable()
    .optional()
    .describe("For admins. The user never sees it."),
  groups: z
    .array(z.string().trim().min(1, "A group needs a name").max(256))
    .max(100)
    .optional()
    .describe("Only of a service account."),
};

const changeRequest = strictSchema(changeFields);
const addRequest = strictSchema({
  name: z.string().trim().min(1, "Give a name"),
  kind: z.enum(["person", "service"]).default("person"),
  ...changeFields,
});
const params = z.object({ name: z.string().describe("The user's name, or their id.") });

function changeOf({ blocked, expires_at, note, groups }: z.output<typeof changeRequest>): PersonChange {
  return { blocked, expiresAt: expires_at, note, groups };
}

function checkNewUser({ name, kind, groups }: z.output<typeof addRequest>): void {
  const serviceRule = "Use up to 64 letters, digits, dots, dashes and underscores, with a letter or digit first.";
  const fault = kind === "service" && !SERVICE_NAME.test(name) ? serviceRule : validateUserName(name);
  if (fault) throw invalid({ name: [fault] });
  if (groups && kind === "person") throw invalid({ groups: ["A person's groups come from their login method."] });
}

function asConflict(error: unknown): never {
  throw error instanceof ChangeRefused ? new ApiError(409, error.message) : error;
}

export function userApi(parts: { store: Store; config(): Config }, callers: Callers): Api {
  const { store } = parts;
  const sources = { store, callers };
  const api = createApi();

  async function find(name: string): Promise<DirectoryEntry> {
    const entry = validateUserName(name) ? undefined : await entryNamed(parts, callers.people, name);
    if (entry) return entry;
    throw new ApiError(404, "Nobody has this name. To act before someone's first sign-in, POST them to /users.");
  }

  async function detailsOf(c: Ctx, name: string): Promise<{ data: z.output<typeof userDetailsSchema> }> {
    return { data: await userDetails(c, sources, await find(name)) };
  }

  serveList(api, {
    path: "/users",
    what: "people and service accounts",
    row: userSchema,
    searched: USER_SEARCH,
    load: (c) => userRows(c, sources),
  });

  api.openapi(
    {
      tags: ["users"],
      method: "post",
      path: "/users",
      operationId: "addUser",
      summary: "Add a service account, or a person ahead of their first sign-in",
      description: "Adding a person gives them no way in. It lets you block them, or set an end date, in advance.",
      request: { body: { ...json(addRequest, "The user."), required: true } },
      responses: { ...errorReplies(400, 409, 413, 415), 201: recordResponse(userDetailsSchema, "The new user.") },
    },
    async (c) => {
      const body = c.req.valid("json");
      checkNewUser(body);
      await callers.personChanges.add(body.name, body.kind === "service", changeOf(body), actorOf(c)).catch(asConflict);
      return c.json(await detailsOf(c, body.name), 201);
    },
  );

  api.openapi(
    {
      tags: ["users"],
      method: "get",
      path: "/users/{name}",
      operationId: "getUser",
      summary: "Show a user, with the apps that they may open and why",
      request: { params },
      responses: { ...errorReplies(404), 200: recordResponse(userDetailsSchema, "The user.") },
    },
    async (c) => c.json(await detailsOf(c, c.req.valid("param").name), 200),
  );

  api.openapi(
    {
      tags: ["users"],
      method: "patch",
      path: "/users/{name}",
      operationId: "changeUser",
      summary: "Block or unblock a user, or set when their access ends",
      description: "It holds on every replica within five seconds. A change that would leave no admin gets 409.",
      request: { params, body: { ...json(changeRequest, "What is left out stays as it is."), required: true } },
      responses: { ...errorReplies(400, 404, 409, 413, 415), 200: recordResponse(userDetailsSchema, "The user.") },
    },
    async (c) => {
      const entry = await find(c.req.valid("param").name);
      await callers.personChanges.change(entry, changeOf(c.req.valid("json")), actorOf(c)).catch(asConflict);
      forgetSnapshot(store);
      return c.json(await detailsOf(c, entry.name), 200);
    },
  );

  api.openapi(
    {
      tags: ["users"],
      method: "delete",
      path: "/users/{name}",
      operationId: "deleteUser",
      summary: "Delete a service account, or forget a person",
      description: "Their logins, keys and instances end, and the name is free for any method. It keeps nobody out.",
      request: { params },
      responses: { ...errorReplies(404, 409), 200: recordResponse(userDetailsSchema, "The user as they were.") },
    },
    async (c) => {
      const entry = await find(c.req.valid("param").name);
      const data = await userDetails(c, sources, entry);
      await callers.personChanges.forget(entry, actorOf(c)).catch(asConflict);
      forgetSnapshot(store);
      return c.json({ data }, 200);
    },
  );

  return api;
}
