import { Hono } from "hono";
import { recycle } from "../../../shared/seats/status.ts";
import { callerOf, type Env } from "../env.ts";
import { fail, forbidden, success } from "../replies.ts";

export const recycleRoutes = new Hono<Env>().delete("/admin/delegate-proxy", async (c) => {
  const { isAdmin, user } = callerOf(c);
  if (!isAdmin) return forbidden(c);
  const { id, specId: appId } = c.req.query();
  if (id !== undefined && appId !== undefined)
    return fail(c, 400, "Id and specId cannot be specified at the same time");
  await recycle(c.var.services, { id, appId }, user.name);
  return success(c);
});
