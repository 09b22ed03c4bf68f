import { Hono, type MiddlewareHandler } from "hono";
import { type Ctx, callerOf, type Env } from "../../routes/env.ts";
import { renderPage } from "../../routes/pages/index.ts";
import { forbidden } from "../../routes/replies.ts";
import { createKey, showKeyForm } from "./minting.ts";
import { revokeKey, visibleKeys } from "./requests.ts";

const requireUser: MiddlewareHandler<Env> = async (c, next) => (callerOf(c).user.anonymous ? forbidden(c) : next());

async function showKeys(c: Ctx): Promise<Response> {
  const { userKey } = callerOf(c);
  const keys = (await visibleKeys(c)).map(({ id, name, ownerKey, ownerName, createdAt, expiresAt, usedAt }) => ({
    id,
    name,
    owner: ownerKey === userKey ? undefined : ownerName,
    createdAt: new Date(createdAt),
    expiresAt: new Date(expiresAt),
    usedAt: usedAt && new Date(usedAt),
  }));
  return renderPage(c, "keys", {
    ownKeys: keys.filter(({ owner }) => owner === undefined),
    otherKeys: keys.filter(({ owner }) => owner !== undefined),
    revoked: c.req.query("revoked") !== undefined,
  });
}

/** Behind the login. */
export const keyPages = new Hono<Env>()
  .use("/keys/*", requireUser)
  .get("/keys", showKeys)
  .get("/keys/new", showKeyForm)
  .post("/keys/new", createKey)
  .post("/keys/:id/revoke", async (c) => {
    const key = await revokeKey(c, c.req.param("id"));
    return key ? c.redirect(`${c.var.config.contextPath}/keys?revoked`, 303) : forbidden(c);
  });
