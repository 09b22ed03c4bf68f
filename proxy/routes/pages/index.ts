import { Hono } from "hono";
import { usableApp } from "../api/find.ts";
import type { Env } from "../env.ts";
import { showAppList } from "./app-list.ts";
import { showAppPage } from "./app-page.ts";
import { sendFavicon, VERSION } from "./assets.ts";
import { reportIssue } from "./issue.ts";
import { sendLogs, showAppLogs } from "./logs.ts";
import { transferInstance } from "./transfer.ts";

export { assetUrl, publicRoutes } from "./assets.ts";
export { renderPage } from "./render.ts";

/** The users' pages, and the calls that only they make. All are behind the login. */
export const pageRoutes = new Hono<Env>()
  .all("/", showAppList)
  .get("/app/:app/*", showAppPage)
  .get("/app_i/:app/:name/*", showAppPage)
  .get("/logs/:app", showAppLogs)
  .get("/api/proxy/:id/logs", sendLogs)
  .put("/api/proxy/:id/userId", transferInstance)
  .post("/issue", reportIssue)
  .get(`/${VERSION}/favicon/:app`, (c) => {
    const app = usableApp(c);
    return app ? sendFavicon(c, app.faviconPath, "private") : c.body(null, 403);
  });
