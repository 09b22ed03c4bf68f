import { Hono } from "hono";
import { idleCountdown } from "../../../shared/lifecycle/idle.ts";
import type { Ctx, Env } from "../env.ts";
import { gone, success } from "../replies.ts";
import { ownInstance } from "./find.ts";

/** How long until the instance is stopped as idle. A POST says that its user has just done something. */
export async function answerIdle(c: Ctx, id: string): Promise<Response> {
  const countdown = await idleCountdown(c.var.services, id, c.req.method === "POST");
  return countdown ? success(c, countdown) : gone(c);
}

export const idleRoutes = new Hono<Env>().on(["GET", "POST"], "/api/proxy/:id/idle", async (c) => {
  const instance = await ownInstance(c);
  return instance ? answerIdle(c, instance.id) : gone(c);
});
