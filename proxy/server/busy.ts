import { Hono } from "hono";
import { isActive } from "../../shared/lifecycle/instance.ts";
import { DAY, HOUR, SECOND } from "../../shared/time.ts";
import type { InternalEnv } from "./internal.ts";
import type { Services } from "./services.ts";

/** How an app says that it is at work. It must say for how long, so that a job that hangs does not keep it for ever. */
export function busyRoutes({ store }: Services): Hono<InternalEnv> {
  return new Hono<InternalEnv>().on(["PUT", "POST", "DELETE"], "/busy", async (c) => {
    const { id, settings } = c.var.instance;
    if (!settings.mayBeBusy) {
      return c.json({ error: "not_allowed", error_description: "Set allow-busy: true for this app." }, 403);
    }
    const seconds = c.req.method === "DELETE" ? 0 : Number(c.req.query("seconds") || HOUR / SECOND);
    if (!(seconds >= 0 && seconds <= DAY / SECOND)) {
      return c.json({ error: "invalid_request", error_description: "seconds must be a number up to 86400." }, 400);
    }
    const busyUntil = Date.now() + Math.round(seconds * SECOND);
    await store.instances.update(id, (instance) => (isActive(instance) ? { busyUntil } : undefined));
    return c.json({ busy_until: new Date(busyUntil).toISOString() });
  });
}
