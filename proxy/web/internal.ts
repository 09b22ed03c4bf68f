import { Hono } from "hono";
import { clock } from "../../shared/base/clock.ts";
import { BerthError } from "../../shared/base/errors.ts";
import { StaleOnErrorCache } from "../../shared/base/stale-on-error-cache.ts";
import { DAY, HOUR, SECOND } from "../../shared/base/time.ts";
import { credentialOf, instanceIdOfCredential } from "../../shared/lifecycle/plan/credential.ts";
import type { Instance } from "../../shared/model/instance.ts";
import { isActive, isOwnedBy } from "../../shared/model/instance.ts";
import { isCurrent } from "../../shared/model/login.ts";
import { currentToken } from "../../shared/model/user.ts";
import type { Publishing } from "../../shared/publishing/context.ts";
import { PublishError } from "../../shared/publishing/errors.ts";
import type { Store } from "../../shared/store/store.ts";
import type { ActiveLogins } from "../auth/active-logins.ts";
import type { Callers } from "../auth/callers.ts";
import { isSameSecret } from "../auth/methods/password-hash.ts";
import { isDue } from "../auth/tokens/refresher.ts";
import { bearerToken } from "../http/request-headers.ts";
import { containerRoutes } from "./containers.ts";

interface InternalEnv {
  /** The instance whose credential came with the request. It is starting or up. */
  Variables: { instance: Instance };
}

/** What apps may ask of Berth. Every route is behind the credential of one instance. */
export function internalRoutes(parts: Publishing & { callers: Callers }): Hono<InternalEnv> {
  const { store, log, callers } = parts;
  const instances = new StaleOnErrorCache((id) => store.instances.getLive(id), { freshMs: SECOND, staleMs: SECOND });
  return new Hono<InternalEnv>({ strict: false })
    .use(async (c, next) => {
      c.header("Cache-Control", "no-store");
      const credential = bearerToken(c.req.header("authorization")) ?? "";
      const id = instanceIdOfCredential(credential);
      const instance = id && isSameSecret(credential, credentialOf(id, store.sealer)) && (await instances.get(id));
      if (!instance || !isActive(instance)) {
        c.header("WWW-Authenticate", "Bearer");
        const description = "Send the BERTH_CREDENTIAL of a running instance as a bearer token.";
        return c.json({ error: "invalid_credential", error_description: description }, 401);
      }
      c.set("instance", instance);
      return next();
    })
    .route("/", tokenRoutes(store, callers.logins))
    .route("/", busyRoutes(store))
    .route("/published", containerRoutes(parts))
    .onError((error, c) => {
      if (error instanceof PublishError) return c.text(error.message, error.status);
      // Trying again would not bring the file back.
      if (error instanceof BerthError && error.code === "published_file_missing")
        return c.text(`${error.message} ${error.remedy}`, 410);
      log.error(`${c.req.method} ${c.req.path} failed on the internal listener`, error);
      return c.json({ error: "unavailable", error_description: "Berth could not answer. Try again." }, 503);
    });
}

/** How a running app gets its user's current access token. Asking does not keep a login alive: only its user does. */
function tokenRoutes(store: Store, logins: ActiveLogins): Hono<InternalEnv> {
  const loginIds = new StaleOnErrorCache(
    async (userKey) => {
      const terms = (await store.logins.termsOf(userKey)).filter(isCurrent);
      return terms.sort((one, other) => other.expiresAt - one.expiresAt).map(({ id }) => id);
    },
    { freshMs: SECOND, staleMs: SECOND },
  );

  return new Hono<InternalEnv>().get("/token", async (c) => {
    const { tokens, owner } = c.var.instance;
    if (!tokens?.endpoint || !isOwnedBy(c.var.instance, tokens.ownerKey)) {
      return c.json({ error: "not_allowed", error_description: "This instance may not ask for tokens." }, 403);
    }
    let isWaiting = false;
    for (const id of (await loginIds.get(owner.key)) ?? []) {
      const user = (await logins.get(id, { insist: true }))?.user;
      const token = user && currentToken(user);
      if (token) {
        const expiresIn = Math.floor((token.expiresAt - clock.now()) / SECOND);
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

/** How an app says that it is at work. It must say for how long, so that a job that hangs does not keep it for ever. */
function busyRoutes(store: Store): Hono<InternalEnv> {
  return new Hono<InternalEnv>().on(["PUT", "POST", "DELETE"], "/busy", async (c) => {
    const { id, settings } = c.var.instance;
    if (!settings.mayBeBusy) {
      return c.json({ error: "not_allowed", error_description: "Set allow-busy: true for this app." }, 403);
    }
    const seconds = c.req.method === "DELETE" ? 0 : Number(c.req.query("seconds") || HOUR / SECOND);
    if (!(seconds >= 0 && seconds <= DAY / SECOND)) {
      return c.json({ error: "invalid_request", error_description: "seconds must be a number up to 86400." }, 400);
    }
    const busyUntil = clock.now() + Math.round(seconds * SECOND);
    await store.instances.update(id, (instance) => (isActive(instance) ? { busyUntil } : undefined));
    return c.json({ busy_until: new Date(busyUntil).toISOString() });
  });
}
