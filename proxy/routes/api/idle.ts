import { Hono } from "hono";
import { idleAt, recordInput } from "../../../shared/lifecycle/idle.ts";
import { isActive } from "../../../shared/lifecycle/instance.ts";
import type { Env } from "../env.ts";
import { gone, success } from "../replies.ts";
import { ownInstance } from "./find.ts";

/** How long until the instance is stopped as idle. A POST says that its user has just done something. */
export const idleRoutes = new Hono<Env>().on(["GET", "POST"], "/api/proxy/:id/idle", async (c) => {
  const instance = await ownInstance(c);
  if (!instance || !isActive(instance)) return gone(c);
  const touched = c.req.method === "POST" ? await recordInput(c.var.services.store, instance.id) : undefined;
  const at = idleAt(touched ?? instance);
  return success(c, { remainingMs: at === undefined ? null : Math.max(at - Date.now(), 0) });
});
