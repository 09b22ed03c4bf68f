import { UnsecuredJWT } from "jose";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { departFor, openIdKeys } from "../../support/identity/scripted-openid.ts";
import { newKey, startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { appsByGroup, appsOf, locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const cleanUps = suiteCleanUps();
let provider;
beforeAll(async () => {
  provider = await startScriptedProvider(cleanUps.add);
});
afterAll(cleanUps.run);

const start = (proxy, options) => startBerth({ proxy: openIdKeys(provider, proxy) }, options);
const depart = (...args) => departFor(provider, ...args);

const withClaims = (changes) => (claims) => provider.sign({ ...claims, ...changes });

describe.each(["with", "without"])("%s an issuer", (mode) => {
  let berth;
  beforeAll(async () => {
    berth = await start({ openid: { issuer: mode === "with" ? provider.url : undefined } }, { cleanUp: cleanUps.add });
  });

  it("signs in with PKCE, at ShinyProxy's callback", async () => {
    const { user, asked, comeBack } = await depart(berth);
    expect(Object.fromEntries(asked)).toMatchObject({
      redirect_uri: `${berth.url}login/oauth2/code/shinyproxy`,
      scope: "openid email",
      code_challenge_method: "S256",
    });
    provider.requests.length = 0;
    expect(await comeBack()).toBe("/auth-success");
    expect(await appsOf(user)).toEqual(["common", "ledger"]);
    expect(provider.requests.filter(({ path }) => path === "/token")).toMatchObject([
      {
        headers: { authorization: `Basic ${btoa("berth:a-b_c%3Ad")}` },
        body: expect.stringContaining("code_verifier="),
      },
    ]);
  });

  it.each([
    ["forged", (claims) => provider.sign(claims, { key: newKey().privateKey }), "signature verification failed"],
    [
      "unsigned",
      (claims) => new UnsecuredJWT({ ...claims, iss: provider.url }).setIssuedAt().setExpirationTime("1h").encode(),
      "alg",
    ],
    [
      "signed with the client's secret",
      (claims) => provider.sign(claims, { key: Buffer.from("a-b_c:d"), alg: "HS256" }),
      "alg",
    ],
    ["expired", withClaims({ exp: 1000 }), "exp"],
    ["for another client", withClaims({ aud: "other" }), "aud"],
    ["from an earlier sign-in", withClaims({ nonce: "earlier" }), "nonce"],
    ["without a name", withClaims({ email: undefined }), "username-attribute"],
    ["with an unverified address", withClaims({ email_verified: false }), "has not verified"],
    ["absent", () => undefined, "id_token"],
    ...(mode === "with" ? [["from another issuer", withClaims({ iss: "https://other.example.com" }), "iss"]] : []),
  ])("refuses an ID token that is %s", async (_, makeToken, reason) => {
    const { user, comeBack } = await depart(berth, makeToken);
    const logged = berth.log().length;
    expect(await comeBack()).toBe("/auth-error");
    expect(await appsOf(user)).toBe(410);
    expect(berth.log().slice(logged)).toMatch(new RegExp(`Authentication failure.*error: .*${reason}`));
  });

  it("takes a callback once, and only from the browser that left", async () => {
    const { user, callback, comeBack } = await depart(berth);
    expect(locationOf(await berth.visitor().fetch(callback))).toBe("/auth-error");
    expect(await comeBack()).toBe("/auth-success");
    await user.fetch("logout");
    expect(await comeBack()).toBe("/auth-error");
  });

  it("tells a denial and an outage from a failure", async () => {
    const denied = await depart(berth);
    const denial = denied.callback.replace("code=x", "error=access_denied");
    expect(locationOf(await denied.user.fetch(denial))).toBe("/app-access-denied");

    const { user, callback } = await depart(berth);
    provider.answers["/token"] = () => new Response("Bad gateway", { status: 502 });
    const page = await user.fetch(callback, { headers: { accept: "text/html" } });
    expect([page.status, await page.text()]).toEqual([503, expect.stringContaining("Sign-in unavailable")]);
  });
});

it.each([
  ["names the error", () => Response.json({ error: "invalid_client" }, { status: 400 })],
  ["asks for credentials", () => new Response(null, { status: 401, headers: { "www-authenticate": "Basic" } })],
  ["only answers 401", () => new Response("Unauthorized", { status: 401 })],
])("does not blame the user for a wrong client secret, when the provider %s", async (_, answer) => {
  const berth = await start();
  const { user, callback } = await depart(berth);
  provider.answers["/token"] = answer;
  const page = await user.fetch(callback, { headers: { accept: "text/html" } });
  expect([page.status, await page.text()]).toEqual([503, expect.stringContaining("nothing that you did")]);
  expect(berth.log()).toContain("Check the client's id and secret");
});

it.each([
  ["is absent", {}, /no claim "groups".*check proxy\.openid\.roles-claim.*It sent: .*email/],
  ["is over Entra ID's limit", { _claim_names: { groups: "src1" } }, /more groups than.*Set proxy\.ms-graph/],
])("names the cure when the roles claim %s", async (_, claims, cure) => {
  const berth = await start();
  await (await depart(berth, withClaims({ groups: [] }))).comeBack();
  expect(berth.log()).not.toContain("no claim");
  await (await depart(berth, withClaims({ groups: undefined, ...claims }))).comeBack();
  expect(berth.log()).toMatch(cure);
});

it("joins the roles of ID token and userinfo, and signs out by an expression", async () => {
  const openid = {
    "userinfo-url": `${provider.url}/userinfo`,
    "roles-claim": "realm.roles",
    "logout-url": "https://id.example.com/end?who=#{oidcUser.attributes.nickname}",
    "enforce-https-redirect-uri": true,
    "client-authentication-method": "client_secret_post",
  };
  const berth = await start({ openid });
  const { user, asked, comeBack } = await depart(berth, withClaims({ realm: { roles: "[sales]" } }));
  provider.answers["/userinfo"] = () => ({ sub: "1", nickname: "ada", realm: { roles: ["ROLE_scientists"] } });
  await comeBack();
  expect(asked.get("redirect_uri")).toMatch(/^https:/);
  expect(provider.requests.findLast(({ path }) => path === "/token").body).toContain("client_secret=");
  expect(await appsOf(user)).toEqual(["common", "lab", "ledger"]);
  expect(locationOf(await user.fetch("logout"))).toBe("https://id.example.com/end?who=ada");
  expect(locationOf(await user.fetch("logout"))).toBe("/logout-success");

  provider.answers["/userinfo"] = () => ({ sub: "someone else" });
  expect(await (await depart(berth)).comeBack()).toBe("/auth-error");
});

it("suits a provider that wants other scopes, no PKCE and another algorithm, and verifies no addresses", async () => {
  const openid = {
    "include-default-scopes": false,
    scopes: "openid, profile",
    "with-pkce": false,
    "jwks-signature-algorithm": "PS256",
    "insecure-allow-unverified-email": true,
  };
  const berth = await start({ openid });
  const unverified = (claims) => provider.sign({ ...claims, email_verified: false }, { alg: "PS256" });
  const { asked, comeBack } = await depart(berth, unverified);
  expect([asked.get("scope"), asked.get("code_challenge")]).toEqual(["openid profile", null]);
  expect(await comeBack()).toBe("/auth-success");
  expect(await (await depart(berth)).comeBack()).toBe("/auth-error");
});

it.each([
  ["realm", {}, undefined, "lab"],
  ["client", { "use-resource-role-mappings": true, "credentials-secret": "s" }, `Basic ${btoa("berth:s")}`, "ledger"],
])("serves authentication: keycloak, with the %s's roles from the access token", async (_, more, credentials, app) => {
  const keycloak = {
    "auth-server-url": provider.url,
    realm: "lab",
    resource: "berth",
    "name-attribute": "email",
    ...more,
  };
  const berth = await startBerth({ proxy: { authentication: "keycloak", keycloak, specs: appsByGroup } });
  const access_token = await provider.sign({
    realm_access: { roles: ["scientists"] },
    resource_access: { berth: { roles: ["sales"] } },
  });
  const { user, asked } = await depart(berth, provider.sign, { access_token });
  const answers = {
    token: provider.answers["/token"],
    certs: provider.answers["/jwks"],
    userinfo: () => ({ sub: "1" }),
  };
  for (const [name, answer] of Object.entries(answers))
    provider.answers[`/realms/lab/protocol/openid-connect/${name}`] = answer;
  expect(asked.get("redirect_uri")).toBe(`${berth.url}sso/login`);
  await user.fetch(`sso/login?code=x&state=${asked.get("state")}`);
  expect(await appsOf(user)).toEqual(["common", app]);
  expect(provider.requests.findLast(({ path }) => path.endsWith("/token")).headers.authorization).toBe(credentials);
});

describe("Microsoft Graph", () => {
  const path = "/v1.0/tenant/users/42/memberOf";
  let berth;
  function startWithGraph(more, options) {
    const client = { "client-id": "g", "client-secret": "s", "token-url": `${provider.url}/graph-token` };
    return start({ "ms-graph": { ...client, "tenant-id": "tenant", "api-url": provider.url, ...more } }, options);
  }
  beforeAll(async () => {
    berth = await startWithGraph({}, { cleanUp: cleanUps.add });
  });
  beforeEach(() => {
    provider.answers["/graph-token"] = () => ({ access_token: "for-graph" });
  });

  it("replaces the roles claim, reads every page, and takes no administrative unit for a group", async () => {
    provider.answers[path] = ({ query, headers }) => {
      if (headers.authorization !== "Bearer for-graph") return undefined;
      const unit = { "@odata.type": "#microsoft.graph.administrativeUnit", displayName: "Sales" };
      if (query.has("skip")) return { value: [{ displayName: "Scientists" }, unit] };
      return { value: [{ displayName: null }], "@odata.nextLink": `${provider.url}${path}?skip=1` };
    };
    const { user, comeBack } = await depart(berth, withClaims({ oid: "42" }));
    await comeBack();
    expect(await appsOf(user)).toEqual(["common", "lab"]);
    expect(berth.log()).toMatch(/groups without their names.*GroupMember\.Read\.All/);
  });

  it("can name groups by their ids, and include nested ones", async () => {
    const groups = [{ id: "sales", displayName: "Scientists" }];
    provider.answers["/v1.0/tenant/users/42/transitiveMemberOf"] = () => ({ value: groups });
    const nested = await startWithGraph({ "group-attribute": "id", transitive: true });
    const { user, comeBack } = await depart(nested, withClaims({ oid: "42", groups: [] }));
    await comeBack();
    expect(await appsOf(user)).toEqual(["common", "ledger"]);
  });

  it.each([
    ["status 403", () => new Response("{}", { status: 403 })],
    [
      "another host",
      () => ({ value: [], "@odata.nextLink": `${provider.url.replace("127.0.0.1", "localhost")}/next` }),
    ],
  ])("signs nobody in without their groups: %s", async (reason, answer) => {
    provider.answers[path] = answer;
    const { user, callback } = await depart(berth, withClaims({ oid: "42" }));
    expect((await user.fetch(callback)).status).toBe(503);
    expect(berth.log()).toContain(reason);
  });
});

describe("when a refresh fails", () => {
  async function signedIn(openid, error) {
    const berth = await start({ openid, specs: [echoApp()] });
    const { user, comeBack } = await depart(berth, provider.sign, { expires_in: 1, refresh_token: "r" });
    await comeBack();
    let asked = 0;
    provider.answers["/token"] = () => ++asked && Response.json({ error }, { status: 400 });
    await expect.poll(async () => (await user.call("POST", "refresh-openid")).status === "success" && asked).toBe(1);
    return user;
  }

  it("ends the login", async () => {
    expect(await appsOf(await signedIn({}, "invalid_grant"))).toBe(410);
  });

  it("keeps it with ignore-session-expire", async () => {
    expect(await appsOf(await signedIn({ "ignore-session-expire": true }, "invalid_grant"))).toEqual(["echo"]);
  });

  it("keeps it when the fault is in Berth's own secret", async () => {
    expect(await appsOf(await signedIn({}, "invalid_client"))).toEqual(["echo"]);
  });
});
