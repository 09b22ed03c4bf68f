// The recipes for Entra ID and Cognito, against a stand-in that answers as their documentation says.
import { expect, it, onTestFinished } from "vitest";
import { spawnBerth } from "../../support/berth.ts";
import { recipe } from "../../support/identity/recipes.ts";
import { signInWith } from "../../support/identity/scripted-openid.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { appsByGroup, appsOf, locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const env = { CLIENT_SECRET: "first" };

async function standIn(heading, host) {
  const provider = await startScriptedProvider(onTestFinished);
  const proxy = { ...recipe(heading, { [host]: provider.url }).yaml.proxy, users: undefined, specs: appsByGroup };
  const { issuer, "client-id": aud } = proxy.openid;
  provider.answers[`${new URL(issuer).pathname}/.well-known/openid-configuration`] = () => ({
    issuer,
    authorization_endpoint: `${provider.url}/auth`,
    token_endpoint: `${provider.url}/token`,
    jwks_uri: `${provider.url}/jwks`,
    end_session_endpoint: `${provider.url}/logout`,
  });
  const signIn = (berth, claims, reply) => signInWith(provider, berth, { iss: issuer, aud, ...claims }, reply);
  return { provider, proxy, signIn };
}

it("signs out at Cognito by logout_uri, and says what a federated user lacks", async () => {
  const { provider, proxy, signIn } = await standIn("Amazon Cognito", "https://cognito-idp.eu-west-1.amazonaws.com");
  const berth = await startBerth({ proxy }, { env });
  const user = await signIn(berth, { "cognito:username": "ada", "cognito:groups": ["scientists"] });
  expect(await appsOf(user)).toEqual(["common", "lab"]);
  const logout = new URL(locationOf(await user.fetch("logout")));
  expect([logout.origin, Object.fromEntries(logout.searchParams)]).toEqual([
    provider.url,
    { client_id: "example-client", logout_uri: `${berth.url}logout-success` },
  ]);

  const federated = { "cognito:username": "Corp_1", identities: [{ providerName: "Corp" }], email_verified: false };
  expect(await appsOf(await signIn(berth, federated))).toBe(410);
  expect(berth.log()).toMatch(/attribute mapping.*username-attribute to cognito:username/);
});

it("asks Graph at each refresh, with a secret that changes while it runs, and signs out by Entra ID's frame", async () => {
  const { provider, proxy, signIn } = await standIn("Microsoft Entra ID", "https://login.microsoftonline.com");
  const keysWith = (graph) => ({
    proxy: { ...proxy, "ms-graph": { ...proxy["ms-graph"], "api-url": provider.url, ...graph } },
  });
  let [secret, group] = ["first", "sales"];
  provider.answers["/TENANT-ID/oauth2/v2.0/token"] = ({ body }) =>
    body.includes(`client_secret=${secret}`) ? { access_token: "t" } : new Response("{}", { status: 401 });
  provider.answers["/v1.0/TENANT-ID/users/42/memberOf"] = () => ({ value: [{ id: group, displayName: null }] });
  const berth = await spawnBerth(keysWith(), { env });
  const claims = { preferred_username: "ada@example.com", oid: "42", sid: "one" };
  const user = await signIn(berth, claims, { expires_in: 1, refresh_token: "r" });
  provider.answers["/token"] = () => ({ access_token: "new", token_type: "Bearer", expires_in: 1 });

  [secret, group] = ["second", "scientists"];
  await expect.poll(() => appsOf(user).then(berth.log)).toContain("Check proxy.ms-graph");
  expect(await appsOf(user)).toEqual(["common", "ledger"]);
  berth.save(keysWith({ "client-secret": secret }));
  await expect.poll(() => appsOf(user)).toEqual(["common", "lab"]);

  await berth.visitor().fetch("logout/connect/front-channel/shinyproxy?sid=one");
  expect(await appsOf(user)).toBe(410);
});
