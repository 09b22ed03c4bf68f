import { Hono } from "hono";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import { idleCountdown } from "../../../shared/lifecycle/stop/idle.ts";
import { markOpened } from "../../../shared/lifecycle/transfer.ts";
import { type Instance, isActive } from "../../../shared/model/instance.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Activity } from "../../gateway/activity.ts";
import type { Upstreams } from "../../gateway/upstreams.ts";
import { shownAnnouncements } from "../core/announcements.ts";
import type { Ctx, Env } from "../core/context.ts";
import { callerMay, instanceTo } from "../core/find.ts";
import { gone, success } from "../core/replies.ts";
import { isFromPage } from "../core/stale-page.ts";

/** From the gateway's cache where possible, so that open pages cost the store nothing and outlast its outages. */
async function activeInstance(c: Ctx, upstreams: Upstreams, store: Store): Promise<Instance | undefined> {
  const upstream = await upstreams.get(c.req.param("id") ?? "");
  const instance = upstream?.instance ?? (await instanceTo(c, "manage", store));
  return instance && isActive(instance) && callerMay(c, "reach", instance) ? instance : undefined;
}

/** How long until the instance is stopped as idle. A POST says that its user has just done something. */
export async function answerIdle(c: Ctx, lifecycle: Lifecycle, id: string): Promise<Response> {
  const countdown = await idleCountdown(lifecycle, id, c.req.method === "POST");
  return countdown ? success(c, countdown) : gone(c);
}

export function heartbeatRoutes(lifecycle: Lifecycle, upstreams: Upstreams, activity: Activity): Hono<Env> {
  const { store } = lifecycle;
  return new Hono<Env>()
    .post("/heartbeat/:id", async (c) => {
      const instance = await activeInstance(c, upstreams, store);
      if (!instance) return gone(c);
      if (instance.status === "Up") activity.touch(instance);
      await markOpened(store, instance);
      return success(c, isFromPage(c) ? { announcements: shownAnnouncements(c) } : null);
    })
    .get("/heartbeat/:id", async (c) => {
      const { config } = c.var;
      const instance = await activeInstance(c, upstreams, store);
      if (!instance) return gone(c);
      const lastHeartbeat = activity.lastSeen(instance.id, await store.heartbeats.get([instance.id]));
      return success(c, { lastHeartbeat: lastHeartbeat ?? null, heartbeatRate: config.heartbeatRate });
    })
    .on(["GET", "POST"], "/api/proxy/:id/idle", async (c) => {
      const instance = await instanceTo(c, "manage", store);
      return instance ? answerIdle(c, lifecycle, instance.id) : gone(c);
    });
}
