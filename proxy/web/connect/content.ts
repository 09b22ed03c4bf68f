// The routes of rsconnect-python, Posit Publisher, Quarto, and R's rsconnect from 1.8.
import { Hono } from "hono";
import { z } from "zod";
import { mapInSlices } from "../../../shared/base/slices.ts";
import type { PublishedApp } from "../../../shared/model/published.ts";
import { createApp, deleteApp, isIdTaken } from "../../../shared/publishing/apps.ts";
import type { Publishing } from "../../../shared/publishing/context.ts";
import { findApp, managedApps, requireRight, roleOf } from "../../../shared/publishing/rights.ts";
import { changeApp, setVariables, variableNamesOf } from "../../../shared/publishing/settings.ts";
import { type Added, addBundle } from "../../../shared/publishing/upload.ts";
import { type Ctx, callerOf, type Env } from "../core/context.ts";
import { sendBundle } from "../v1/published/bundles.ts";
import { askerOf } from "../v1/published/target.ts";
import { readBody, readUpload } from "./protocol.ts";
import { bundleOf, contentOf, idFromName } from "./records.ts";
import { beginTask } from "./tasks.ts";

const text = z.string().nullish();
/** Other fields are about Connect's processes. Who may view is never changed by a publish. */
const contentFields = z.object({ name: text, title: text, description: text });
export const bundleId = z.coerce.number().int().positive().nullish();
/** R writes a missing value as an empty object. */
const variables = z.array(
  z.object({ name: z.string(), value: z.union([text, z.strictObject({}).transform(() => null)]) }),
);

/** By its guid or its serial number, as clients have it, or by its name, as people type it after `--app-id`. */
export async function findContent(c: Ctx, publishing: Publishing): Promise<PublishedApp> {
  const asked = c.req.param("id") ?? "";
  const ofSerial = /^\d{1,10}$/.test(asked) ? await publishing.store.published.getByAlias(asked) : undefined;
  const isMine = ofSerial && roleOf(c.var.config, callerOf(c).user, ofSerial);
  return isMine ? ofSerial : findApp(publishing, askerOf(c), asked);
}

export async function createContent(c: Ctx, publishing: Publishing): Promise<PublishedApp> {
  const { name, title } = await readBody(c, contentFields);
  return createApp(publishing, askerOf(c), { id: idFromName(name ?? ""), title: title ?? undefined });
}

export async function uploadBundle(c: Ctx, publishing: Publishing): Promise<Added> {
  const app = await findContent(c, publishing);
  requireRight(c.var.config, callerOf(c).user, app, "publish");
  return addBundle(publishing, askerOf(c), app, readUpload(c));
}

/** Names are the server's here, not each owner's. So another's app shows, as a name alone, and the client moves on. */
async function listByName(c: Ctx, publishing: Publishing, name: string): Promise<object[]> {
  const id = idFromName(name);
  if (!id || !(await isIdTaken(publishing, id))) return [];
  const app = publishing.store.published.known(id);
  return [app && roleOf(c.var.config, callerOf(c).user, app) ? contentOf(c, app) : { name }];
}

export function contentRoutes(publishing: Publishing): Hono<Env> {
  const { sealer } = publishing.store;
  return new Hono<Env>()
    .get("/", async (c) => {
      const name = c.req.query("name");
      if (name !== undefined) return c.json(await listByName(c, publishing, name));
      return c.json(await mapInSlices(await managedApps(publishing, callerOf(c).user), (app) => contentOf(c, app)));
    })
    .post("/", async (c) => c.json(contentOf(c, await createContent(c, publishing))))
    .get("/:id", async (c) => c.json(contentOf(c, await findContent(c, publishing))))
    .patch("/:id", async (c) => {
      const app = await findContent(c, publishing);
      const { title, description } = await readBody(c, contentFields);
      const changes = { title: title || undefined, description: description || undefined };
      return c.json(contentOf(c, await changeApp(publishing, askerOf(c), app, changes)));
    })
    .delete("/:id", async (c) => {
      await deleteApp(publishing, askerOf(c), await findContent(c, publishing));
      return c.body(null, 204);
    })
    .get("/:id/environment", async (c) => c.json(variableNamesOf(await findContent(c, publishing), sealer)))
    .patch("/:id/environment", async (c) => {
      const app = await findContent(c, publishing);
      const changes = (await readBody(c, variables)).map(({ name, value }) => [name, value ?? null] as const);
      return c.json(variableNamesOf(await setVariables(publishing, askerOf(c), app, changes), sealer));
    })
    .get("/:id/bundles", async (c) => {
      const app = await findContent(c, publishing);
      return c.json(app.versions.map((version) => bundleOf(app, version)));
    })
    .post("/:id/bundles", async (c) => {
      const { app, version } = await uploadBundle(c, publishing);
      return c.json(bundleOf(app, version));
    })
    .get("/:id/bundles/:number{[0-9]{1,9}}/download", async (c) => {
      const [app, number] = [await findContent(c, publishing), Number(c.req.param("number"))];
      return sendBundle(c, publishing, app, number);
    })
    .post("/:id/deploy", async (c) => {
      const app = await findContent(c, publishing);
      const body = await readBody(c, z.object({ bundle_id: bundleId, activate: z.boolean().nullish() }));
      return c.json(
        { task_id: await beginTask(c, publishing, app, body.bundle_id ?? undefined, body.activate ?? true) },
        202,
      );
    });
}
