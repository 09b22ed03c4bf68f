import { Hono } from "hono";
import { buildEndSessionUrl, randomState } from "openid-client";
import type { User } from "../../../../shared/access/user.ts";
import { createRoots, evaluateToString, hasExpression } from "../../../../shared/spel/index.ts";
import type { Ctx, Env, Reply } from "../../../routes/env.ts";
import { baseUrl } from "../../../server/client.ts";
import type { LoginMethod, LoginMethodOptions } from "../../method.ts";
import { takeLink } from "../../return-link.ts";
import { signIn } from "../../sign-in.ts";
import { Attempts } from "../attempts.ts";
import { askAgainWithCookies, refuseBackground, reportingRefusal, SAME_SITE_MARK } from "../callbacks.ts";
import { addressIn, requiring } from "../settings.ts";
import { Provider } from "./provider.ts";
import { type Attempt, RelyingParty } from "./relying-party.ts";
import { userOf } from "./user.ts";

const START_PATH = "/oauth2/authorization/shinyproxy";

export function createOpenIdLogin({ config, log }: LoginMethodOptions): LoginMethod {
  const settings = requiring(config().openid, "clientId");
  // ShinyProxy's paths, because they are what providers have on record.
  const callbackPath = config().keycloak ? "/sso/login" : "/login/oauth2/code/shinyproxy";
  const provider = new Provider(settings, log);
  const party = new RelyingParty(settings, provider);
  const attempts = new Attempts<Attempt>();

  function publicBase(c: Ctx): string {
    const base = baseUrl(c.var.client, c.var.config);
    return settings.enforceHttpsRedirectUri ? base.replace(/^http:/, "https:") : base;
  }

  const attemptFor = (c: Ctx, state: string): Attempt =>
    party.attemptFor(state, new URL(publicBase(c) + callbackPath).href, c.var.services.store.sealer);

  const start: Reply = async (c) => {
    const state = randomState();
    const url = await party.begin(attemptFor(c, state));
    attempts.keep(c, state, takeLink(c));
    return c.redirect(url);
  };

  const finish = reportingRefusal(async (c, noted) => {
    const query = new URL(c.req.url).searchParams;
    query.delete(SAME_SITE_MARK);
    const { id, link, attempt = attemptFor(c, id) } = attempts.take(c, query.get("state") ?? "");
    noted.link = link;
    return signIn(c, await userOf(await party.finish(attempt, query), c.var.config), link);
  });

  async function logoutAddress(c: Ctx): Promise<string | undefined> {
    const user = c.var.caller?.user;
    const idToken = user?.identity?.method === "openid" ? user.identity.idToken.value : undefined;
    const { logoutUrl } = settings;
    if (logoutUrl) {
      return idToken || !hasExpression(logoutUrl) ? evaluateToString(logoutUrl, createRoots({ user })) : undefined;
    }
    if (!settings.issuer) return "/login";
    const client = await provider.client();
    if (!idToken || !client.serverMetadata().end_session_endpoint) return undefined;
    const parameters = { id_token_hint: idToken, post_logout_redirect_uri: `${publicBase(c)}/logout-success` };
    return buildEndSessionUrl(client, parameters).href;
  }

  return {
    startPath: START_PATH,
    routes: new Hono<Env>()
      .get(START_PATH, refuseBackground, start)
      .get(callbackPath, (c) => askAgainWithCookies(c) ?? finish(c))
      // Any request refreshes tokens that are due, so there is nothing left to do here.
      .all("/refresh-openid", (c) => c.json({ status: "success" })),

    async afterLogout(c): Promise<string> {
      const address = await logoutAddress(c).catch((error) => log.warn("Could not sign out at the provider", error));
      return addressIn(c.var.config, address || "/logout-success");
    },

    async refresh(user): Promise<User | undefined> {
      if (user.identity?.method !== "openid") return user;
      const identity = await party.refresh(user.identity);
      if (identity) return { ...user, identity };
      if (!config().openid.ignoreSessionExpire) return undefined;
      return { ...user, identity: { ...user.identity, refreshToken: undefined } };
    },
  };
}
