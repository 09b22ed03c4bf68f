import { Hono } from "hono";
import type { Lifecycle, StateContext } from "../../../shared/lifecycle/core/context.ts";
import type { People } from "../../auth/people/people.ts";
import type { Env } from "../core/context.ts";
import { usableApp } from "../core/find.ts";
import { showAppList } from "./app-list.ts";
import { showAppPage } from "./app-page.ts";
import { sendFavicon, VERSION } from "./assets.ts";
import { reportIssue } from "./issue.ts";
import { sendLogs, showAppLogs } from "./logs.ts";
import { transferInstance } from "./transfer.ts";

/** The users' pages, and the calls that only they make. All are behind the login. */
export function pageRoutes(lifecycle: StateContext & Pick<Lifecycle, "backend">, people: People): Hono<Env> {
  const { store } = lifecycle;
  return new Hono<Env>()
    .all("/", (c) => showAppList(c, store, people))
    .get("/app/:app/*", (c) => showAppPage(c, store))
    .get("/app_i/:app/:name/*", (c) => showAppPage(c, store))
    .get("/logs/:app", (c) => showAppLogs(c, store))
    .get("/api/proxy/:id/logs", (c) => sendLogs(c, lifecycle))
    .put("/api/proxy/:id/userId", (c) => transferInstance(c, lifecycle))
    .post("/issue", (c) => reportIssue(c, lifecycle))
    .get(`/${VERSION}/favicon/:app`, (c) => {
      const app = usableApp(c);
      return app ? sendFavicon(c, app.faviconPath, "private") : c.body(null, 403);
    });
}
