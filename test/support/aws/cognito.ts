import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { passwordOf } from "../identity/accounts.ts";

const FORM = `<!doctype html><html lang="en"><title>User pool</title>
<form method="post"><input name="username"><input name="password" type="password"><button>Sign in</button></form>`;

/** A user pool: a real oidc-provider, held to the template's client, with Cognito's claims and its own sign-out. */
export class UserPool {
  /** The groups of each user, by address. */
  users = new Map();
  #server = createServer((request, response) => this.#serve(request, response));

  async start() {
    if (!this.#server.listening) await once(this.#server.listen(0, "127.0.0.1"), "listening");
    this.issuer = `http://127.0.0.1:${this.#server.address().port}`;
    return this.issuer;
  }

  /** From the properties of an `AWS::Cognito::UserPoolClient`. */
  async putClient(client) {
    const { default: Provider } = await import("oidc-provider");
    const [Ref, ClientSecret] = [randomUUID(), randomUUID()];
    const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
    this.client = { ...client, id: Ref };
    this.provider = new Provider(this.issuer, {
      clients: [
        {
          client_id: Ref,
          client_secret: ClientSecret,
          grant_types: ["authorization_code", "refresh_token"],
          redirect_uris: client.CallbackURLs,
          scope: client.AllowedOAuthScopes.join(" "),
        },
      ],
      jwks: { keys: [privateKey.export({ format: "jwk" })] },
      cookies: { keys: ["pool-cookie-key"] },
      claims: {
        openid: ["sub", "cognito:username", "cognito:groups"],
        email: ["email", "email_verified"],
        profile: [],
      },
      conformIdTokenClaims: false,
      findAccount: (_, email) => ({ accountId: email, claims: () => this.#claimsOf(email) }),
      interactions: { url: (_, { uid }) => `/interaction/${uid}` },
      issueRefreshToken: () => true,
      routes: { end_session: "/logout" },
      ttl: Object.fromEntries(
        ["AccessToken", "Grant", "IdToken", "Interaction", "RefreshToken", "Session"].map((kind) => [kind, 900]),
      ),
      features: { devInteractions: { enabled: false } },
    });
    return { Ref, ClientSecret };
  }

  close() {
    this.#server.close().closeAllConnections();
  }

  /** Cognito leaves the claim out for a user with no group. */
  #claimsOf(email) {
    const groups = this.users.get(email);
    const claims = { sub: email, email, email_verified: true, "cognito:username": email };
    return groups.length > 0 ? { ...claims, "cognito:groups": groups } : claims;
  }

  #serve(request, response) {
    const { pathname, searchParams: query } = new URL(request.url, this.issuer);
    if (pathname.startsWith("/interaction/")) return this.#signIn(request, response);
    if (pathname !== "/logout") return this.provider.callback()(request, response);
    const location = query.get("logout_uri");
    if (query.get("client_id") !== this.client.id || !this.client.LogoutURLs.includes(location)) {
      return response.writeHead(400).end("redirect_mismatch");
    }
    const cleared = ["_session", "_session.legacy"].map((name) => `${name}=; Path=/; Max-Age=0`);
    response.writeHead(302, { location, "set-cookie": cleared }).end();
  }

  async #signIn(request, response) {
    const { username, password } = Object.fromEntries(new URLSearchParams(await text(request)));
    if (!this.users.has(username) || password !== passwordOf(username)) {
      return response.setHeader("content-type", "text/html").end(FORM);
    }
    const grant = new this.provider.Grant({ accountId: username, clientId: this.client.id });
    grant.addOIDCScope(this.client.AllowedOAuthScopes.join(" "));
    const result = { login: { accountId: username }, consent: { grantId: await grant.save() } };
    await this.provider.interactionFinished(request, response, result);
  }
}
