import { Hono } from "hono";
import { buildEndSessionUrl, randomState } from "openid-client";
import type { User } from "../../../shared/model/user.ts";
import { createRoots, evaluateToString, hasExpression } from "../../../shared/spel/index.ts";
import type { Callers } from "../../auth/callers.ts";
import type { LoginMethodOptions } from "../../auth/method.ts";
import { type OpenIdSettings, Provider } from "../../auth/methods/openid/provider.ts";
import { type Attempt, RelyingParty } from "../../auth/methods/openid/relying-party.ts";
import { isFromCognito, refreshedUser, userOf } from "../../auth/methods/openid/user.ts";
import { addressIn, requiring } from "../../auth/methods/settings.ts";
import { baseUrl } from "../../http/client.ts";
import type { Ctx, Env, Reply } from "../core/context.ts";
import { takeLink } from "../core/return-link.ts";
import { LoginAttempts } from "./attempts.ts";
import { refuseBackground, reportingRefusal, retryAsSameSite } from "./callbacks.ts";
import type { BrowserLogin } from "./flow.ts";
import { ProviderLogout } from "./openid-logout.ts";
import { SAME_SITE_MARK, signIn } from "./sign-in.ts";

const START_PATH = "/oauth2/authorization/shinyproxy";

export function createOpenIdLogin(options: LoginMethodOptions): BrowserLogin {
  const { config, log } = options;
  const settings = (): OpenIdSettings => requiring(config().openid, "clientId");
  // ShinyProxy's paths, because they are what providers have on record.
  const callbackPath = config().keycloak ? "/sso/login" : "/login/oauth2/code/shinyproxy";
  const provider = new Provider(settings, log);
  const party = new RelyingParty(provider);
  const logout = new ProviderLogout(provider, options);
  const attempts = new LoginAttempts<Attempt>();

  function publicBase(c: Ctx): string {
    const base = baseUrl(c.var.client, c.var.config);
    return settings().enforceHttpsRedirectUri ? base.replace(/^http:/, "https:") : base;
  }

  const attemptFor = (c: Ctx, state: string): Attempt =>
    party.attemptFor(state, new URL(publicBase(c) + callbackPath).href, c.var.sealer);

  const start: Reply = async (c) => {
    const state = randomState();
    const url = await party.begin(attemptFor(c, state));
    attempts.keep(c, state, takeLink(c));
    return c.redirect(url);
  };

  const finish = (callers: Callers): Reply =>
    reportingRefusal(async (c, noted) => {
      const query = new URL(c.req.url).searchParams;
      query.delete(SAME_SITE_MARK);
      const { id, link, attempt = attemptFor(c, id) } = attempts.take(c, query.get("state") ?? "");
      noted.link = link;
      const user = await userOf(await party.finish(attempt, query), c.var.config, log);
      await logout.remember(user);
      return signIn(c, callers, user, link, async () => {
        const address = await logoutAddress(c, user).catch(() => undefined);
        return /^https?:/i.test(address ?? "") ? address : undefined;
      });
    });

  async function logoutAddress(c: Ctx, user = c.var.caller?.user): Promise<string | undefined> {
    const identity = user?.identity?.method === "openid" ? user.identity : undefined;
    const { logoutUrl } = settings();
    if (logoutUrl) {
      return identity || !hasExpression(logoutUrl) ? evaluateToString(logoutUrl, createRoots({ user })) : undefined;
    }
    if (!settings().issuer) return "/login";
    const client = await provider.client();
    if (!identity || !client.serverMetadata().end_session_endpoint) return undefined;
    const back = `${publicBase(c)}/logout-success`;
    // Cognito publishes the endpoint, and does not take the standard's parameters there.
    const parameters: Record<string, string> = isFromCognito(identity)
      ? { logout_uri: back }
      : { id_token_hint: identity.idToken.value, post_logout_redirect_uri: back };
    return buildEndSessionUrl(client, parameters).href;
  }

  return {
    startPath: START_PATH,
    routes: (callers) =>
      new Hono<Env>()
        .get(START_PATH, refuseBackground, start)
        .get(callbackPath, (c) => retryAsSameSite(c) ?? finish(callers)(c))
        .post("/logout/connect/back-channel/shinyproxy", (c) => logout.backChannel(c, callers))
        .get("/logout/connect/front-channel/shinyproxy", (c) => logout.frontChannel(c, callers))
        // Any request refreshes tokens that are due, so there is nothing left to do here.
        .all("/refresh-openid", (c) => c.json({ status: "success" })),

    async afterLogout(c): Promise<string> {
      const address = await logoutAddress(c).catch((error) => log.warn("Could not sign out at the provider", error));
      return addressIn(c.var.config, address || "/logout-success");
    },

    async refresh(user): Promise<User | undefined> {
      // First, since nothing may fail once the refresh token is spent. It covers logins of earlier releases too.
      await logout.remember(user);
      return refreshedUser(party, user, config, log);
    },
  };
}
