// How a running app gets its user's current access token.
import { Hono } from "hono";
import type { User } from "../../../shared/access/user.ts";
import { isCurrent } from "../../../shared/store/logins.ts";
import { SECOND } from "../../../shared/time.ts";
import type { Forwarding } from "../../gateway/forwarding.ts";
import type { Route } from "../../gateway/routes.ts";
import type { InternalEnv } from "../../server/internal.ts";
import { Recent } from "../../server/recent.ts";
import type { Services } from "../../server/services.ts";
import type { Caller } from "../callers.ts";
import { isDue } from "./refresher.ts";

const TOKEN_HEADER = "X-SP-AccessToken";

function currentToken({ identity }: User): { value: string; expiresAt: number } | undefined {
  if (identity?.method !== "openid" || !identity.accessToken) return undefined;
  const { accessToken: value, expiresAt = 0 } = identity;
  return expiresAt > Date.now() ? { value, expiresAt } : undefined;
}

/** The route's headers, and the caller's token where the app wants it with each request. */
export function headersWithToken({ instance, headers }: Route, caller: Caller): Forwarding["headers"] {
  const { tokens } = instance;
  const token = tokens?.header && tokens.ownerKey === caller.userKey && currentToken(caller.user);
  return token ? [...headers, [TOKEN_HEADER, token.value]] : headers;
}

/** For the internal listener. Asking does not keep a login alive: only its user does. */
export function tokenRoutes({ store, callers }: Services): Hono<InternalEnv> {
  const loginIds = new Recent(
    async (userKey) => {
      const terms = (await store.logins.termsOf(userKey)).filter(isCurrent);
      return terms.sort((one, other) => other.expiresAt - one.expiresAt).map(({ id }) => id);
    },
    { freshMs: SECOND, staleMs: SECOND },
  );

  return new Hono<InternalEnv>().get("/token", async (c) => {
    const { tokens, owner } = c.var.instance;
    if (!tokens?.endpoint || tokens.ownerKey !== owner.key) {
      return c.json({ error: "not_allowed", error_description: "This instance may not ask for tokens." }, 403);
    }
    let isWaiting = false;
    for (const id of (await loginIds.get(owner.key)) ?? []) {
      const user = (await callers.withLogin(id, { insist: true }))?.user;
      const token = user && currentToken(user);
      if (token) {
        const expiresIn = Math.floor((token.expiresAt - Date.now()) / SECOND);
        return c.json({ access_token: token.value, token_type: "Bearer", expires_in: expiresIn });
      }
      isWaiting ||= !!user && isDue(user);
    }
    if (!isWaiting) {
      const description = "The user has no login with a token that is current or can be refreshed.";
      return c.json({ error: "login_required", error_description: description }, 410);
    }
    c.header("Retry-After", "2");
    return c.json({ error: "provider_unavailable", error_description: "The identity provider does not answer." }, 503);
  });
}
