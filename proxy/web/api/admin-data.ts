import { Hono } from "hono";
import { clock } from "../../../shared/base/clock.ts";
import { mapInSlices } from "../../../shared/base/slices.ts";
import { HOUR, MINUTE, SECOND } from "../../../shared/base/time.ts";
import type { StateContext } from "../../../shared/lifecycle/core/context.ts";
import { recycle } from "../../../shared/lifecycle/pools/status.ts";
import {
  containerOf,
  DEFAULT_INSTANCE_NAME,
  hasUser,
  type Instance,
  isAdmitted,
} from "../../../shared/model/instance.ts";
import type { Activity } from "../../gateway/activity.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { callerOf, type Env } from "../core/context.ts";
import { failJson, success, successList } from "../core/replies.ts";

const UNKNOWN = "N/A";

/** `H:MM:SS`. */
function asDuration(ms: number): string {
  const twoDigits = (count: number): string => String(Math.floor(count) % 60).padStart(2, "0");
  return `${Math.floor(ms / HOUR)}:${twoDigits(ms / MINUTE)}:${twoDigits(ms / SECOND)}`;
}

const age = (since: number | undefined): string => (since ? asDuration(Math.max(clock.now() - since, 0)) : UNKNOWN);

const limit = (ms: number): string | null => (ms > 0 ? asDuration(ms) : null);

function adminRow(instance: Instance, lastHeartbeat: number | undefined): Record<string, unknown> {
  const { name, resolved } = instance;
  // A colon before a slash belongs to the registry's port.
  const [, imageName, imageTag] = /^(.+?)(?::([^:/]+))?(?:@.+)?$/.exec(resolved?.image ?? "") ?? [];
  return {
    status: instance.status,
    proxyId: instance.id,
    userId: instance.owner.name,
    appName: instance.appId,
    instanceName: name === DEFAULT_INSTANCE_NAME ? "Default" : (name ?? UNKNOWN),
    endpoint: instance.origins?.default ?? UNKNOWN,
    uptime: age(instance.reached.ready),
    lastHeartBeat: age(lastHeartbeat),
    imageName: imageName ?? UNKNOWN,
    imageTag: imageTag ?? UNKNOWN,
    heartbeatTimeout: limit(resolved?.heartbeatTimeoutMs ?? 0),
    maxLifetime: limit((resolved?.maxLifetimeMinutes ?? 0) * MINUTE),
    spInstance: instance.revision,
    backendContainerName: containerOf(instance)?.name ?? UNKNOWN,
    parameters: instance.parameters?.names ?? null,
  };
}

export function adminDataRoutes(lifecycle: StateContext, activity: Activity): Hono<Env> {
  const { store } = lifecycle;
  return new Hono<Env>()
    .get("/admin/data", async (c) => {
      if (!callerOf(c).isAdmin) return failJson(c, 410, "shinyproxy_authentication_required");

      const [instances, heartbeats] = await Promise.all([store.instances.listCurrent(), store.heartbeats.all()]);
      const stored = new Map(heartbeats.map(({ key, value }) => [key[0], value]));
      const listed = instances
        .filter((one) => isAdmitted(one) && hasUser(one) && one.status !== "Stopped")
        .sort((one, other) => one.createdAt - other.createdAt);
      const rows = await mapInSlices(listed, (instance) =>
        adminRow(instance, activity.lastSeen(instance.id, stored.get(instance.id))),
      );
      return successList(c, rows);
    })
    .delete("/admin/delegate-proxy", async (c) => {
      const { isAdmin, user } = callerOf(c);
      if (!isAdmin) return forbidden(c);
      const { id, specId: appId } = c.req.query();
      if (id !== undefined && appId !== undefined)
        return failJson(c, 400, "Id and specId cannot be specified at the same time");
      await recycle(lifecycle, { id, appId }, user.name, c.var.client.address);
      return success(c);
    });
}
