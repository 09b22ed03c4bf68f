import { Hono } from "hono";
import { type Instance, isActive } from "../../../shared/lifecycle/instance.ts";
import { noteOpened } from "../../../shared/lifecycle/transfer.ts";
import type { Ctx, Env } from "../env.ts";
import { gone, success } from "../replies.ts";
import { isReachable, ownInstance } from "./find.ts";

/** Through the route where there is one, so that open pages cost the store nothing and outlast its outages. */
async function activeInstance(c: Ctx): Promise<Instance | undefined> {
  const route = await c.var.services.routes.get(c.req.param("id") ?? "");
  const instance = route?.instance ?? (await ownInstance(c));
  return instance && isActive(instance) && isReachable(c, instance) ? instance : undefined;
}

export const heartbeatRoutes = new Hono<Env>()
  .post("/heartbeat/:id", async (c) => {
    const instance = await activeInstance(c);
    if (!instance) return gone(c);
    if (instance.status === "Up") c.var.services.activity.touch(instance);
    await noteOpened(c.var.services.store, instance);
    return success(c);
  })
  .get("/heartbeat/:id", async (c) => {
    const { services, config } = c.var;
    const instance = await activeInstance(c);
    if (!instance) return gone(c);
    const lastHeartbeat = services.activity.lastSeen(instance.id, await services.store.heartbeats.get([instance.id]));
    return success(c, { lastHeartbeat: lastHeartbeat ?? null, heartbeatRate: config.heartbeatRate });
  });
