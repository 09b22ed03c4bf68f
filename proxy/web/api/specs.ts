import { Hono } from "hono";
import { usableApps } from "../../../shared/access/rules.ts";
import { mapInSlices } from "../../../shared/base/slices.ts";
import type { App, Config } from "../../../shared/config/index.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { type Env, viewerOf } from "../core/context.ts";
import { usableApp } from "../core/find.ts";
import { success, successList } from "../core/replies.ts";
import { specDetails } from "./spec-details.ts";

function specJson(app: App, config: Config): Record<string, unknown> {
  return {
    id: app.id,
    displayName: app.displayName ?? null,
    description: app.description ?? null,
    logoWidth: app.logoWidth ?? null,
    logoHeight: app.logoHeight ?? null,
    logoStyle: app.logoStyle ?? null,
    logoClasses: app.logoClasses ?? null,
    ...(!config.apiSecurity.hideSpecDetails && specDetails(app, config)),
  };
}

export const specRoutes = new Hono<Env>()
  .get("/api/proxyspec", async (c) => {
    const usable = await usableApps(c.var.apps, viewerOf(c));
    return successList(c, await mapInSlices(usable, (app) => specJson(app, c.var.config)));
  })
  .get("/api/proxyspec/:app", (c) => {
    const app = usableApp(c);
    return app ? success(c, specJson(app, c.var.config)) : forbidden(c);
  });
