import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { parseConfig } from "../../../shared/config/index.ts";
import { suiteCleanUps, testUsers } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { appsOf, locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";
import { rawRequest } from "../../support/raw-request.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const cleanUps = suiteCleanUps();
let provider;
let settings;

beforeAll(async () => {
  provider = await startScriptedProvider(cleanUps.add);
  const { url } = provider;
  const addresses = Object.fromEntries(["auth", "token", "jwks"].map((name) => [`${name}-url`, `${url}/${name}`]));
  settings = {
    openid: {
      ...addresses,
      "client-id": "berth",
      "client-secret": "s",
      "username-attribute": "sub",
      "logout-url": url,
    },
    webservice: { "authentication-url": `${url}/partners`, "authentication-request-body": '["%s", "%s"]' },
    oauth2: { "jwks-url": `${url}/jwks`, "resource-id": "api" },
  };
  provider.answers["/token"] = async ({ body }) => {
    const [sub, nonce] = new URLSearchParams(body).get("code").split(" ");
    return {
      access_token: "opaque",
      token_type: "Bearer",
      id_token: await provider.sign({ sub, nonce, aud: "berth" }),
    };
  };
  provider.answers["/partners"] = ({ body }) =>
    JSON.parse(body)[1] === "partner" ? {} : new Response(null, { status: 401 });
});
afterAll(cleanUps.run);

/** Follows the login page's button, and comes back as `name`. */
async function viaProvider(berth, name, user = berth.visitor()) {
  const start = locationOf(await user.fetch("login?method=openid"));
  const asked = new URL(locationOf(await user.fetch(start))).searchParams;
  const query = new URLSearchParams({ code: `${name} ${asked.get("nonce")}`, state: asked.get("state") });
  const reply = await user.fetch(`login/oauth2/code/shinyproxy?${query}`);
  return { user, status: reply.status, page: await reply.text() };
}

const isIn = async (client) => (await client.get("api/proxy")).code === 200;
const holding = (token, { url }) => new Client(url, { authorization: `Bearer ${token}` });

describe("three methods on two replicas", () => {
  let one;
  let two;
  beforeAll(async () => {
    const proxy = { ...settings, authentication: ["openid", "simple", "webservice"] };
    ({ one, two } = await twoReplicas({ proxy: { ...proxy, "login-labels": { openid: "<Staff>" } } }, cleanUps.add));
  });

  it("offers each on the login page, with the page that was asked for", async () => {
    const page = await (await one.visitor().fetch("login?continue=/app/echo")).text();
    expect(page).toContain('href="/login?method=openid&amp;continue=/app/echo">Sign in with &lt;Staff&gt;</a>');
    expect(page).toContain('name="password"');
  });

  it("signs each user in and out by their own method", async () => {
    const users = [(await viaProvider(one, "sue")).user, await one.signIn("ana"), await one.signIn("pat", "partner")];
    for (const user of users) expect(await isIn(user.at(two.url))).toBe(true);
    const after = await Promise.all(users.map(async (user) => locationOf(await user.fetch("logout"))));
    expect(after).toEqual([provider.url, "/login", "/login"]);
  });

  it.each(["root", "ROOT"])("refuses the provider's %s, a listed name, and says why", async (name) => {
    const before = await one.signIn("bob");
    const { user, status, page } = await viaProvider(one, name, before);
    expect([status, page]).toEqual([403, expect.stringContaining("belongs to an account with a password")]);
    expect((await user.get("api/v1/about")).code).toBe(403);
    expect(page).toContain(`href="${provider.url}">Sign out at the provider`);
    const reference = /<code>(\w+)<\/code>/.exec(page)[1];
    await expect
      .poll(async () => (await one.script("root").get(`api/v1/events?search=${reference}`)).data)
      .toMatchObject([{ type: "sign-in-failed", user: name, address: "127.0.0.1" }]);
  });

  it("keeps any other name for the method that had it first", async () => {
    await viaProvider(one, "kim");
    const byForm = await two.visitor().submitLogin("kim", "partner");
    expect([byForm.status, await byForm.text()]).toEqual([403, expect.stringContaining("signs in by OpenID Connect")]);
    expect(await two.script("kim", "partner").get("api/proxy")).toMatchObject({ code: 403 });
    expect(await two.script("root", "partner").get("api/v1/about")).toMatchObject({ code: 403 });

    expect(await isIn(one.script("lee", "partner"))).toBe(true);
    expect((await viaProvider(two, "lee")).page).toContain("belongs to an account of the login service");
  });

  it("gives a name to one of two methods that sign it in at the same moment", async () => {
    for (const name of ["r1", "r2", "r3", "r4"]) {
      const [{ user }, byPassword] = await Promise.all([viaProvider(one, name), isIn(two.script(name, "partner"))]);
      expect(await isIn(user)).toBe(!byPassword);
    }
  });

  it("takes a bearer token for the provider's users, and not for a listed name", async () => {
    const tokenFor = async (sub) => holding(await provider.sign({ sub, aud: "api", scope: "a" }), one);
    await viaProvider(one, "tom");
    expect(await isIn(await tokenFor("tom"))).toBe(true);
    expect(await (await tokenFor("root")).get("api/v1/about")).toMatchObject({ code: 403 });
  });

  it("asks only users with a password for one, to make a key", async () => {
    const form = async (user) => (await rawRequest(user, "GET", "keys/new", { "sec-fetch-dest": "document" })).text;
    expect(await form(await one.signIn("ana"))).toContain('name="password"');
    expect(await form((await viaProvider(one, "una")).user)).not.toContain('name="password"');
  });
});

it("lets passwords in while the other methods are down", async () => {
  const down = await startScriptedProvider(cleanUps.add);
  down.answers["/"] = () => new Response(null, { status: 503 });
  const webservice = { ...settings.webservice, "authentication-url": down.url };
  const openid = { issuer: down.url, "client-id": "berth" };
  const berth = await startBerth({ proxy: { authentication: "webservice, openid, simple", openid, webservice } });
  expect(await isIn(await berth.signIn("root"))).toBe(true);
  expect(down.requests).toEqual([]);
  expect(locationOf(await berth.visitor().submitLogin("root", "wrong"))).toBe("/login?error");
  expect((await berth.visitor().submitLogin("pat", "partner")).status).toBe(503);
  const inTab = { "sec-fetch-mode": "navigate", accept: "text/html" };
  const page = await rawRequest(berth.visitor(), "GET", "oauth2/authorization/shinyproxy?continue=/app/echo", inTab);
  expect([page.status, page.text]).toEqual([
    503,
    expect.stringMatching(/href="\/login\?continue=\/app\/echo"[^>]*>Sign in another/),
  ]);
});

it("keeps logins, keys and instances when a method is added, and their names", async () => {
  const { one, another } = await twoReplicas({ proxy: { ...settings, authentication: "openid", users: [] } });
  const { user } = await viaProvider(one, "sue");
  const id = await user.start();
  const { token } = await one.services.callers.keys.create({ name: "kim", groups: [] }, { name: "job", days: 1 });
  // As an earlier release leaves the store.
  const { records } = one.services.callers.people;
  for (const { key } of await records.all()) await records.delete(key);

  const next = await another({ authentication: ["simple", "webservice", "openid"], users: testUsers });
  for (const name of ["sue", "kim"]) expect((await next.script(name, "partner").get("api/proxy")).code).toBe(403);
  expect((await user.at(next.url).get(`app_proxy/${id}/`)).code).toBe(200);
  expect(await isIn(holding(token, next))).toBe(true);
  expect(await isIn(await next.signIn("ana"))).toBe(true);

  const listed = await another({ authentication: ["openid", "simple"], users: [{ name: "sue", password: "p" }] });
  expect(await isIn(user.at(listed.url))).toBe(false);
});

it("takes a header from the proxy in front, and without one a password", async () => {
  const berth = await startBerth({ proxy: { authentication: ["customHeader", "simple"] } });
  const sue = new Client(berth.url, { REMOTE_USER: "sue" });
  await sue.fetch("", { headers: { accept: "text/html" } });
  expect(await appsOf(sue)).toEqual(["echo"]);
  expect(await isIn(Object.assign(berth.visitor(), { cookies: sue.cookies }))).toBe(false);
  expect(await isIn(await berth.signIn("ana"))).toBe(true);
  expect((await new Client(berth.url, { REMOTE_USER: "root" }).get("api/v1/about")).code).toBe(403);
});

it("adds the provider's button to an operator's login page that has none", async () => {
  const proxy = { ...settings, authentication: ["simple", "openid"], "template-path": "theme" };
  const berth = await startBerth({ proxy }, { files: { "theme/login.liquid": "<body>Ours</body>" } });
  expect((await berth.visitor().get("login")).text).toMatch(/Ours.*href="\/login\?method=openid"/s);
});

it.each([
  ["[]", "proxy.authentication", "This is empty"],
  ["[none, simple]", "proxy.authentication", "none cannot stand beside"],
  ["[simple, ldapp]", "proxy.authentication[1]", "must be one of"],
  ["[simple, kerberos]", "proxy.authentication[1]", "kerberos login is not supported"],
  ["[simple, saml]", "proxy.saml.idp-metadata-url", "needed for saml login"],
  ["[keycloak, openid]", "proxy.authentication", "Keep one of them"],
  ["{ type: simple }", "proxy.authentication", "takes a list"],
])("refuses authentication: %s", (value, key, message) => {
  const { errors } = parseConfig(`proxy:\n  authentication: ${value}\n`, { env: {} });
  expect(errors).toContainEqual(expect.objectContaining({ key, message: expect.stringContaining(message) }));
});
