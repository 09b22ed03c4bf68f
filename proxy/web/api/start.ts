import { Hono } from "hono";
import { z } from "zod";
import { Refusal } from "../../../shared/access/refusal.ts";
import type { ServerLifecycle } from "../../../shared/lifecycle/core/context.ts";
import { waitFor } from "../../../shared/lifecycle/core/lookup.ts";
import { restartRefusal, type StartRequest } from "../../../shared/lifecycle/start/admit.ts";
import { startOrOpen } from "../../../shared/lifecycle/start/unopened.ts";
import { hasOwnContainer, type Instance } from "../../../shared/model/instance.ts";
import { askForCookie, forbidden } from "../core/ask-for-login.ts";
import { readJson } from "../core/body.ts";
import { type Ctx, callerOf, type Env, viewerOf } from "../core/context.ts";
import { usableApp } from "../core/find.ts";
import { startFailed, success } from "../core/replies.ts";
import { isFromPage, refuseStalePage } from "../core/stale-page.ts";
import { rememberTimeZone, TIME_ZONE } from "../core/time-zone.ts";
import { refuseStart } from "./refused-start.ts";
import { proxyJson } from "./shinyproxy-json.ts";

const SOON_MS = 300;

const startBody = z
  .object({
    parameters: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(String)).nullish(),
    timezone: z.string().regex(TIME_ZONE).nullish(),
  })
  .nullish();

/** The instance, or the reply that refuses it. */
async function start(
  c: Ctx,
  lifecycle: ServerLifecycle,
  how: Pick<StartRequest, "via" | "name">,
): Promise<Instance | Response> {
  const stale = refuseStalePage(c);
  if (stale) return stale;
  const app = usableApp(c);
  if (!app) return forbidden(c);
  const caller = callerOf(c);
  if (caller.via === "new-visitor") return askForCookie(c);
  const body = await readJson(c, startBody);
  const timezone = body?.timezone || undefined;
  rememberTimeZone(c, app, timezone);
  try {
    return await startOrOpen(lifecycle, {
      ...how,
      app,
      viewer: viewerOf(c),
      parameters: body?.parameters ?? undefined,
      timezone,
      scripted: !caller.login,
      byAdmin: caller.isAdmin,
    });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return error.code === "forbidden" ? forbidden(c) : refuseStart(c, error, app.id, how.via);
  }
}

/** A seat or a service is usually up sooner than the page could ask again. */
async function upIfSoon(lifecycle: ServerLifecycle, started: Instance): Promise<Instance> {
  if (started.status !== "New" || hasOwnContainer(started)) return started;
  const later = await waitFor(lifecycle, started.id, ({ status }) => status !== "New", AbortSignal.timeout(SOON_MS));
  return later?.status === "Up" ? later : started;
}

export function startRoutes(lifecycle: ServerLifecycle): Hono<Env> {
  return new Hono<Env>()
    .post("/app_i/:app/:name", async (c) => {
      const started = await start(c, lifecycle, { via: "frame", name: c.req.param("name") });
      if (started instanceof Response) return started;
      return success(c, proxyJson(isFromPage(c) ? await upIfSoon(lifecycle, started) : started));
    })
    .get("/api/restart-check", async (c) => {
      const refusal = await restartRefusal(lifecycle.store, { viewer: viewerOf(c), byAdmin: callerOf(c).isAdmin });
      return success(c, { refusal: refusal?.message ?? null });
    })
    .post("/api/proxy/:app", async (c) => {
      const started = await start(c, lifecycle, { via: "api" });
      if (started instanceof Response) return started;
      const instance = await waitFor(lifecycle, started.id, ({ status }) => status !== "New", c.req.raw.signal);
      return instance?.status === "Up" ? success(c, proxyJson(instance), 201) : startFailed(c, instance);
    });
}
