import { z } from "zod";
import { Refusal } from "../../../shared/access/refusal.ts";
import { isSameName } from "../../../shared/access/rules.ts";
import { findApp } from "../../../shared/config/index.ts";
import { notAllowed, transfer } from "../../../shared/lifecycle/transfer.ts";
import { anyInstance, isOwn } from "../api/find.ts";
import { findUser } from "../api/find-user.ts";
import { refuseStalePage } from "../api/stale-page.ts";
import { readJson } from "../body.ts";
import { type Ctx, viewerOf } from "../env.ts";
import { fail, forbidden, success } from "../replies.ts";

const transferBody = z.object({
  userId: z
    .string()
    .trim()
    .max(256)
    .regex(/^\P{Cc}*$/u)
    .nullish(),
});

export async function transferInstance(c: Ctx): Promise<Response> {
  const { config, services } = c.var;
  const instance = config.allowTransferApp ? await anyInstance(c) : undefined;
  const stale = refuseStalePage(c, instance);
  if (stale) return stale;
  if (!instance || !isOwn(c, instance) || instance.status === "Stopped") return forbidden(c);
  const refuse = (cause: string): Response => fail(c, 400, `Cannot transfer app because ${cause}`);
  const { userId } = await readJson(c, transferBody);
  if (!userId) return refuse("no userId is provided in the request");
  if (instance.status !== "Up") return refuse(`it is not in Up status (status is ${instance.status})`);
  const app = findApp(config, instance.appId);
  if (!app) return refuse("it is no longer configured");

  const user = await findUser(c, userId, app);
  if (!user) return refuse(notAllowed().message);
  if (isSameName(config, user.name, instance.owner.name)) return refuse("the proxy is already owned by this user");
  try {
    await transfer(services, instance, app, { ...viewerOf(c), user });
  } catch (error) {
    if (error instanceof Refusal) return refuse(error.message);
    throw error;
  }
  return success(c);
}
