import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { createLocalJWKSet, jwtVerify } from "jose";
import Provider from "oidc-provider";
import { accounts, passwordOf } from "./accounts.ts";

const API = "https://api.example.com";
const page = (body) => `<!doctype html><html lang="en"><title>Test provider</title>${body}`;

/**
 * A real oidc-provider that rotates refresh tokens, and revokes the grant when one is used twice. `/api` stands for a
 * service that wants its access tokens. It listens at once; `register` makes it know Berth's addresses.
 */
export async function startOpenIdProvider({ accessTokenSeconds = 300, cleanUp }) {
  const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const keys = createLocalJWKSet({ keys: [{ ...publicKey.export({ format: "jwk" }), kid: "one" }] });
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const issuer = `http://127.0.0.1:${server.address().port}`;
  cleanUp(() => void server.close().closeAllConnections());
  const state = { accessTokenSeconds, down: false, refreshedAt: [], grantIds: [], apiCalls: [] };
  let provider;

  async function signIn(request, response) {
    if (request.method === "GET") {
      const form = `<input name="username"><input name="password" type="password"><button>Sign in</button>`;
      return response.setHeader("content-type", "text/html").end(page(`<form method="post">${form}</form>`));
    }
    const { username, password } = Object.fromEntries(new URLSearchParams(await text(request)));
    if (password !== passwordOf(username)) {
      return provider.interactionFinished(request, response, { error: "access_denied" });
    }
    const grant = new provider.Grant({ accountId: username, clientId: "berth" });
    grant.addOIDCScope("openid email profile");
    grant.addResourceScope(API, "read");
    const grantId = await grant.save();
    state.grantIds.push(grantId);
    await provider.interactionFinished(request, response, { login: { accountId: username }, consent: { grantId } });
  }

  async function answerApi(request, response) {
    const token = request.headers.authorization?.replace("Bearer ", "") ?? "";
    const verified = await jwtVerify(token, keys, { issuer, audience: API }).catch(() => undefined);
    state.apiCalls.push({ at: Date.now(), token, user: verified?.payload.sub });
    response.writeHead(verified ? 200 : 401).end(verified?.payload.sub);
  }

  server.on("request", (request, response) => {
    if (state.down && (state.down !== "for Berth" || request.url === "/token")) return request.socket.destroy();
    if (request.url.startsWith("/interaction/")) return signIn(request, response);
    if (request.url === "/api") return answerApi(request, response);
    provider.callback()(request, response);
  });

  function register(berthUrls, { jwtAccessTokens = true, secret = "berth-secret" } = {}) {
    provider = new Provider(issuer, {
      clients: [
        {
          client_id: "berth",
          client_secret: secret,
          grant_types: ["authorization_code", "refresh_token"],
          redirect_uris: berthUrls.map((url) => `${url}login/oauth2/code/shinyproxy`),
          post_logout_redirect_uris: berthUrls.map((url) => `${url}logout-success`),
        },
      ],
      jwks: { keys: [{ ...privateKey.export({ format: "jwk" }), kid: "one" }] },
      cookies: { keys: ["test-cookie-key"] },
      claims: { openid: ["sub", "groups"], email: ["email", "email_verified"], profile: ["preferred_username"] },
      findAccount: (_, sub) => ({
        accountId: sub,
        claims: () => ({ sub, preferred_username: sub, email_verified: true, ...accounts[sub] }),
      }),
      extraTokenClaims: (_, { accountId }) => ({ realm_access: { roles: accounts[accountId].groups } }),
      interactions: { url: (_, { uid }) => `/interaction/${uid}` },
      pkce: { required: () => true },
      issueRefreshToken: () => true,
      rotateRefreshToken: true,
      renderError: (context, { error, error_description }) => {
        context.body = `${error}: ${error_description}`;
      },
      ttl: {
        AccessToken: () => state.accessTokenSeconds,
        ...Object.fromEntries(
          ["Grant", "IdToken", "Interaction", "RefreshToken", "Session"].map((kind) => [kind, 900]),
        ),
      },
      features: {
        devInteractions: { enabled: false },
        rpInitiatedLogout: {
          logoutSource: (context, form) => {
            context.body = page(`${form}<button form="op.logoutForm" name="logout" value="yes">Sign out</button>`);
          },
        },
        resourceIndicators: {
          enabled: jwtAccessTokens,
          defaultResource: () => API,
          useGrantedResource: () => true,
          getResourceServerInfo: () => ({ scope: "read", accessTokenFormat: "jwt" }),
        },
      },
    });
    provider.on("grant.success", ({ oidc }) => {
      if (oidc.params.grant_type === "refresh_token") state.refreshedAt.push(Date.now());
    });
  }

  return Object.assign(state, {
    issuer,
    register,
    /** As when an administrator ends everyone's session. */
    revokeAll: () => Promise.all(state.grantIds.splice(0).map((id) => provider.Grant.adapter.destroy(id))),
  });
}
