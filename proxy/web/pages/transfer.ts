import { z } from "zod";
import { Refusal } from "../../../shared/access/refusal.ts";
import { isSameName } from "../../../shared/access/rules.ts";
import type { StateContext } from "../../../shared/lifecycle/core/context.ts";
import { notAllowed, transfer } from "../../../shared/lifecycle/transfer.ts";
import { findUser } from "../../auth/find-user.ts";
import { recordRefusedStart } from "../api/refused-start.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { readJson } from "../core/body.ts";
import { type Ctx, viewerOf } from "../core/context.ts";
import { anyInstance, callerMay } from "../core/find.ts";
import { failJson, success } from "../core/replies.ts";
import { refuseStalePage } from "../core/stale-page.ts";

const transferBody = z.object({
  userId: z
    .string()
    .trim()
    .max(256)
    .regex(/^\P{Cc}*$/u)
    .nullish(),
});

export async function transferInstance(c: Ctx, lifecycle: StateContext): Promise<Response> {
  const { config } = c.var;
  const { store } = lifecycle;
  const instance = config.allowTransferApp ? await anyInstance(c, store) : undefined;
  const stale = refuseStalePage(c, instance);
  if (stale) return stale;
  if (!instance || !callerMay(c, "manage", instance) || instance.status === "Stopped") return forbidden(c);
  const refuse = (cause: string): Response => failJson(c, 400, `Cannot transfer app because ${cause}`);
  const { userId } = await readJson(c, transferBody);
  if (!userId) return refuse("no userId is provided in the request");
  if (instance.status !== "Up") return refuse(`it is not in Up status (status is ${instance.status})`);
  const app = c.var.apps.get(instance.appId);
  if (!app) return refuse("it is no longer configured");

  const user = await findUser(config, store, userId, app);
  if (!user) return refuse(notAllowed().message);
  if (isSameName(config, user.name, instance.owner.name)) return refuse("the proxy is already owned by this user");
  try {
    await transfer(lifecycle, instance, app, { ...viewerOf(c), user });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const message = `A transfer to ${user.name} was refused, because ${error.message}.`;
    if (error.isByLimit) recordRefusedStart(c, 400, error, { appId: app.id, message });
    return refuse(error.message);
  }
  return success(c);
}
