import { Hono } from "hono";
import { z } from "zod";
import { keyCovers, mayUse } from "../../../shared/access/rules.ts";
import { SECOND } from "../../../shared/base/time.ts";
import type { StateContext } from "../../../shared/lifecycle/core/context.ts";
import { instancesOf, waitFor } from "../../../shared/lifecycle/core/lookup.ts";
import { requestStop } from "../../../shared/lifecycle/core/transitions.ts";
import { type Instance, isActive, type StopReason } from "../../../shared/model/instance.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { readJson } from "../core/body.ts";
import { type Ctx, callerOf, type Env, viewerOf } from "../core/context.ts";
import { anyInstance, callerMay, instanceTo } from "../core/find.ts";
import { failJson, gone, success } from "../core/replies.ts";
import { isFromPage, refuseStalePage } from "../core/stale-page.ts";
import { customDetails } from "./details.ts";
import { proxyJson, stoppedJson } from "./shinyproxy-json.ts";

const statusBody = z.object({ status: z.string().nullish() });

const isSettled = ({ status }: Instance): boolean => status === "Up" || status === "Stopped";

function stopReason(c: Ctx, instance: Instance): StopReason {
  if (!callerMay(c, "manage", instance)) return "admin";
  return callerOf(c).login ? "user" : "api";
}

function unsupportedStatusMessage(wanted: "Pausing" | "Resuming", { status }: Instance): string {
  if (wanted === "Resuming") return `Cannot resume proxy because it is not in Paused status (status is ${status})`;
  if (status !== "Up") return `Cannot pause proxy because it is not in Up status (status is ${status})`;
  return "Berth cannot pause an app. Stop it and start it again instead.";
}

export function instanceRoutes(lifecycle: StateContext): Hono<Env> {
  const { store } = lifecycle;
  return new Hono<Env>()
    .get("/api/proxy", async (c) => {
      const viewer = viewerOf(c);
      const instances = await instancesOf(store, callerOf(c).userKey);
      const listed = instances.flatMap((instance) => {
        const app = c.var.apps.get(instance.appId);
        if (app ? mayUse(app, viewer) : keyCovers(viewer.user, instance.appId)) return proxyJson(instance);
        // It counts against their limits, so Berth's own pages let them stop it.
        return isFromPage(c) && callerMay(c, "stop", instance) ? { ...proxyJson(instance), isWithdrawn: true } : [];
      });
      return refuseStalePage(c) ?? success(c, listed);
    })
    .get("/api/proxy/:id", async (c) => {
      const instance = await anyInstance(c, store);
      const isLive = instance && callerMay(c, "manage", instance) && instance.status !== "Stopped";
      return refuseStalePage(c, instance) ?? (isLive ? success(c, proxyJson(instance)) : forbidden(c));
    })
    .get("/api/proxy/:id/status", async (c) => {
      let instance = await instanceTo(c, "manage", store);
      if (instance && !isSettled(instance) && c.req.query("watch") === "true") {
        const seconds = Number(c.req.query("timeout") ?? 10);
        if (!Number.isInteger(seconds) || seconds < 10 || seconds > 60) {
          return failJson(c, 400, "Timeout must be between 10 and 60 seconds (inclusive).");
        }
        instance = await waitFor(lifecycle, instance.id, isSettled, AbortSignal.timeout(seconds * SECOND));
      }
      return success(
        c,
        instance && instance.status !== "Stopped" ? proxyJson(instance) : stoppedJson(c.req.param("id")),
      );
    })
    .put("/api/proxy/:id/status", async (c) => {
      const { status } = await readJson(c, statusBody);
      const caller = callerOf(c);
      const instance = await anyInstance(c, store);
      // An admin's page must not stop what has become another's. An owner may stop what they can no longer reach.
      const stale = refuseStalePage(c, instance && callerMay(c, "manage", instance) ? undefined : instance);
      if (stale) return stale;
      if (!instance || !callerMay(c, status === "Stopping" ? "stop" : "manage", instance)) return forbidden(c);
      if (status === "Pausing" || status === "Resuming")
        return failJson(c, 400, unsupportedStatusMessage(status, instance));
      if (status !== "Stopping") return failJson(c, 400, "Invalid status");
      if (instance.status === "Stopped") return failJson(c, 400, "Cannot stop proxy because it is already stopped");
      const reason = stopReason(c, instance);
      const address = reason === "admin" ? c.var.client.address : undefined;
      await requestStop(lifecycle, instance.id, { reason, actor: caller.user.name, address });
      return success(c);
    })
    .all("/api/proxy/:id/details", async (c) => {
      const instance = await instanceTo(c, "manage", store);
      return instance && isActive(instance) ? success(c, customDetails(c, instance)) : gone(c);
    });
}
