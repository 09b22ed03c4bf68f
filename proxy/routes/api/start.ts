import { Hono } from "hono";
import { z } from "zod";
import { Refusal } from "../../../shared/access/refusal.ts";
import { requestStart, type StartRequest } from "../../../shared/lifecycle/admit.ts";
import type { Instance } from "../../../shared/lifecycle/instance.ts";
import { waitFor } from "../../../shared/lifecycle/lookup.ts";
import { askForCookie } from "../../auth/require-login.ts";
import { readJson } from "../body.ts";
import { type Ctx, callerOf, type Env, viewerOf } from "../env.ts";
import { fail, forbidden, startFailed, success } from "../replies.ts";
import { usableApp } from "./find.ts";
import { proxyJson } from "./shapes.ts";
import { isFromPage, refuseStalePage } from "./stale-page.ts";

const startBody = z
  .object({
    parameters: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(String)).nullish(),
    timezone: z
      .string()
      .regex(/^[\w+:/-]{0,64}$/)
      .nullish(),
  })
  .nullish();

/** The instance, or the reply that refuses it. */
async function start(c: Ctx, how: Pick<StartRequest, "via" | "name">): Promise<Instance | Response> {
  const stale = refuseStalePage(c);
  if (stale) return stale;
  const app = usableApp(c);
  if (!app) return forbidden(c);
  const caller = callerOf(c);
  if (caller.via === "new-visitor") return askForCookie(c);
  const body = await readJson(c, startBody);
  try {
    return await requestStart(c.var.services, {
      ...how,
      app,
      viewer: viewerOf(c),
      parameters: body?.parameters ?? undefined,
      timezone: body?.timezone || undefined,
      scripted: !caller.login,
    });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (error.code === "forbidden") return forbidden(c);
    if (isFromPage(c)) return c.json({ status: "fail", data: error.message, code: error.code }, 400);
    return error.code === "no_capacity" && how.via === "api" ? startFailed(c, error) : fail(c, 400, error.message);
  }
}

export const startRoutes = new Hono<Env>()
  .post("/app_i/:app/:name", async (c) => {
    const started = await start(c, { via: "frame", name: c.req.param("name") });
    return started instanceof Response ? started : success(c, proxyJson(started));
  })
  .post("/api/proxy/:app", async (c) => {
    const started = await start(c, { via: "api" });
    if (started instanceof Response) return started;
    const instance = await waitFor(c.var.services, started.id, ({ status }) => status !== "New", c.req.raw.signal);
    return instance?.status === "Up" ? success(c, proxyJson(instance), 201) : startFailed(c, instance);
  });
