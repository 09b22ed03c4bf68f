// The older routes, which R's rsconnect uses up to 1.7.
import { Hono } from "hono";
import { z } from "zod";
import { isListed } from "../../../shared/access/rules.ts";
import { maintainersOf } from "../../../shared/model/published.ts";
import type { Publishing } from "../../../shared/publishing/context.ts";
import { managedApps } from "../../../shared/publishing/rights.ts";
import { type Ctx, callerOf, type Env } from "../core/context.ts";
import { askerOf } from "../v1/published/target.ts";
import { bundleId, createContent, findContent, uploadBundle } from "./content.ts";
import { readBody } from "./protocol.ts";
import { applicationOf, idFromName, ownersPageOf } from "./records.ts";
import { beginTask } from "./tasks.ts";

/** R overwrites the app that it finds by name, so an admin finds only their own here. It is given all in one page. */
async function listApplications(c: Ctx, publishing: Publishing): Promise<Response> {
  const { user } = askerOf(c);
  const name = c.req
    .queries("filter")
    ?.find((filter) => filter.startsWith("name:"))
    ?.slice("name:".length);
  const id = name === undefined ? undefined : (idFromName(name) ?? "");
  // Another replica may have made it a moment ago.
  if (id) await publishing.store.published.get(id);
  const applications = (await managedApps(publishing, callerOf(c).user))
    .filter((app) => isListed(c.var.config, user, maintainersOf(app)))
    .filter((app) => id === undefined || app.id.toLowerCase() === id.toLowerCase())
    .map((app) => ({ ...applicationOf(c, app), ...(name && { name }) }));
  return c.json({ applications, count: applications.length, total: applications.length, continuation: "" });
}

export function applicationRoutes(publishing: Publishing): Hono<Env> {
  return new Hono<Env>()
    .get("/", (c) => listApplications(c, publishing))
    .post("/", async (c) => c.json(applicationOf(c, await createContent(c, publishing))))
    .get("/:id", async (c) => c.json(applicationOf(c, await findContent(c, publishing))))
    .get("/:id/config", async (c) => {
      const page = ownersPageOf(c, await findContent(c, publishing));
      return c.json({ config_url: page, logs_url: `${page}/logs` });
    })
    .post("/:id/upload", async (c) => c.json({ id: (await uploadBundle(c, publishing)).version.number }))
    .post("/:id/deploy", async (c) => {
      const app = await findContent(c, publishing);
      const { bundle } = await readBody(c, z.object({ bundle: bundleId }));
      return c.json({ id: await beginTask(c, publishing, app, bundle ?? undefined) });
    });
}
