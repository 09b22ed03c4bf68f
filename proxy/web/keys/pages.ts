import { Hono, type MiddlewareHandler } from "hono";
import type { Callers } from "../../auth/callers.ts";
import type { ApiKey } from "../../auth/keys/api-key.ts";
import { describeLimits } from "../../auth/keys/limits.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { type Ctx, callerOf, type Env } from "../core/context.ts";
import { renderPage, type Variables } from "../core/render.ts";
import { createKey, showKeyForm } from "./create-page.ts";
import { revokeKey, visibleKeys } from "./requests.ts";

const requireUser: MiddlewareHandler<Env> = async (c, next) => (callerOf(c).user.anonymous ? forbidden(c) : next());

/** For `fragments/key-list`, as the user with the key `viewerKey` sees it. */
export function keyView(key: ApiKey, viewerKey: string): Variables {
  const { id, name, ownerKey, ownerName, limits, createdAt, expiresAt, usedAt } = key;
  const isOwn = ownerKey === viewerKey;
  return {
    id,
    name,
    title: isOwn ? name : `${name} of ${ownerName}`,
    owner: isOwn ? undefined : ownerName,
    limits: limits && describeLimits(limits),
    createdAt: new Date(createdAt),
    expiresAt: new Date(expiresAt),
    usedAt: usedAt && new Date(usedAt),
  };
}

async function showKeys(c: Ctx, callers: Callers): Promise<Response> {
  const { userKey } = callerOf(c);
  const keys = (await visibleKeys(c, callers.keys)).map((key) => keyView(key, userKey));
  return renderPage(c, "keys", {
    ownKeys: keys.filter(({ owner }) => owner === undefined),
    otherKeys: keys.filter(({ owner }) => owner !== undefined),
    revoked: c.req.query("revoked") !== undefined,
  });
}

/** Behind the login. */
export function keyPages(callers: Callers): Hono<Env> {
  return new Hono<Env>()
    .use("/keys/*", requireUser)
    .get("/keys", (c) => showKeys(c, callers))
    .get("/keys/new", (c) => showKeyForm(c, callers))
    .post("/keys/new", (c) => createKey(c, callers))
    .post("/keys/:id/revoke", async (c) => {
      const key = await revokeKey(c, callers.keys, c.req.param("id"));
      return key ? c.redirect(`${c.var.config.contextPath}/keys?revoked`, 303) : forbidden(c);
    });
}
