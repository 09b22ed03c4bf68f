import { z } from "@hono/zod-openapi";
import { Refusal } from "../../../shared/access/refusal.ts";
import { decideOnApp } from "../../../shared/access/rules.ts";
import { upperCaseName } from "../../../shared/base/letter-case.ts";
import type { ServerLifecycle } from "../../../shared/lifecycle/core/context.ts";
import { startOrOpen } from "../../../shared/lifecycle/start/unopened.ts";
import { DEFAULT_INSTANCE_NAME, type Instance } from "../../../shared/model/instance.ts";
import { findUser } from "../../auth/find-user.ts";
import { recordRefusedStart } from "../api/refused-start.ts";
import { type Ctx, callerOf, viewerOf } from "../core/context.ts";
import { ApiError, invalid, strictSchema } from "./framework/api.ts";

const line = z
  .string()
  .min(1)
  .max(256)
  .refine((text) => !/\p{Cc}/u.test(text), "It must hold no control character");

export const startSchema = strictSchema({
  app_id: z.string(),
  user: line,
  name: z.string().optional().describe("Of the instance. The default is `_`, the one that the app's page opens."),
  groups: z.array(line).max(1000).optional().describe("For a user who is neither configured nor signed in."),
  parameters: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).optional(),
}).openapi("Start");

function errorOf({ code, message }: Refusal): ApiError {
  switch (code) {
    case "forbidden":
      return invalid({ app_id: ["This app is only a link, so there is nothing to start."] });
    case "bad_name":
      return invalid({ name: [message] });
    case "bad_parameters":
      return invalid({ parameters: [message] });
    case "name_taken":
      return new ApiError(409, "This user already has an instance of the app with that name.");
    case "max_instances":
      return new ApiError(409, "This user already has as many instances of the app as max-instances allows.");
    case "max_instances_per_user":
      return new ApiError(409, "This user already has as many instances as max-instances-per-user allows.");
    case "start_pending":
      return new ApiError(409, "A start for this user is unfinished, and is being cleared up. Try again in a moment.");
    default:
      return new ApiError(409, message);
  }
}

function refusalError(c: Ctx, refusal: Refusal, appId: string, userName: string): ApiError {
  const error = errorOf(refusal);
  if (error.status === 409) error.code = refusal.code;
  if (!refusal.isByLimit) return error;
  const message = `A start by ${callerOf(c).user.name} for this user was refused. ${error.message}`;
  const reference = recordRefusedStart(c, error.status, refusal, { appId, userName, message });
  return Object.assign(error, { reference });
}

export async function startForUser(
  c: Ctx,
  lifecycle: ServerLifecycle,
  body: z.output<typeof startSchema>,
): Promise<Instance> {
  const { config } = c.var;
  const app = c.var.apps.get(body.app_id);
  if (!app) throw invalid({ app_id: ["No app has this id."] });
  const groups = body.groups?.map(upperCaseName);
  const user = await findUser(config, lifecycle.store, body.user, app, groups);
  if (!user) {
    const advice = config.loginMethods.every((method) => method === "simple")
      ? ""
      : " Send their groups, or have them sign in first.";
    throw invalid({ user: [`This user is not known, or is blocked or past their end date.${advice}`] });
  }
  const viewer = { ...viewerOf(c), user };
  const { allowed, reason } = decideOnApp(app, viewer);
  if (!allowed) throw invalid({ user: [`This user may not use the app: ${reason}.`] });

  const chosen = body.parameters && Object.entries(body.parameters).map(([id, value]) => [id, String(value)]);
  const instance = await startOrOpen(lifecycle, {
    app,
    viewer,
    via: "frame",
    name: body.name ?? DEFAULT_INSTANCE_NAME,
    parameters: chosen && Object.fromEntries(chosen),
    scripted: true,
    byAdmin: callerOf(c).isAdmin,
  }).catch((error) => {
    throw error instanceof Refusal ? refusalError(c, error, app.id, user.name) : error;
  });
  lifecycle.events.emit({
    type: "admin-action",
    actor: callerOf(c).user.name,
    address: c.var.client.address,
    action: "start-instance",
    message: "Started an instance for a user.",
    appId: app.id,
    instanceId: instance.id,
    userName: user.name,
  });
  return instance;
}
