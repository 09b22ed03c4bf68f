import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { echoApp, suiteCleanUps, testUsers } from "../../../support/berth.ts";
import { Client, roundTrip } from "../../../support/client.ts";
import { letFakeDateRule } from "../../../support/fake-date.ts";
import { startBerth } from "../../../support/in-process.ts";
import { rawRequest } from "../../../support/raw-request.ts";
import { twoReplicas } from "../../../support/two-replicas.ts";

const cleanUps = suiteCleanUps();
const specs = [echoApp(), echoApp("analysis", { "access-groups": "analysts" })];
let one;
let two;
let another;

beforeAll(async () => {
  ({ one, two, another } = await twoReplicas({ proxy: { specs } }, cleanUps.add));
});
afterAll(cleanUps.run);
letFakeDateRule();

const holding = (token, { url }) => new Client(url, { authorization: `Bearer ${token}` });
const make = async (user, more = {}) =>
  (await one.script(user).call("POST", "api/v1/keys", { name: "job", ...more })).data;
const appsOf = async (client) => (await client.get("api/proxyspec")).data.map(({ id }) => id);
const skip = (ms) => vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + ms, shouldAdvanceTime: true });

it("lives no longer than api-key-max-days, and not at all when that is 0", async () => {
  const brief = await another({ "api-key-max-days": 2 });
  const ask = (more) => brief.script("root").call("POST", "api/v1/keys", { name: "brief", ...more });
  expect(await ask({ expires_in_days: 3 })).toMatchObject({ errors: { expires_in_days: ["Choose 1 to 2 days."] } });
  const { token, id } = (await ask()).data;
  expect((await holding(token, brief).get("api/proxy")).code).toBe(200);
  expect((await holding(token, await another({ "api-key-max-days": 0 })).get("api/proxy")).code).toBe(401);
  await brief.script("root").call("DELETE", `api/v1/keys/${id}`);
});

it("acts as its owner on every replica, is shown once and stored hashed", async () => {
  const { token, ...record } = await make("ana");
  expect(await appsOf(holding(token, two))).toEqual(["echo", "analysis"]);
  expect((await holding(token, two).get("api/v1/instances")).code).toBe(403);
  expect((await holding(token.replace(/.{8}$/, "00000000"), two).get("api/proxy")).code).toBe(401);

  const listed = async () => (await two.script().get("api/v1/keys")).data;
  await expect.poll(listed).toEqual([{ ...record, user: "ana", last_used_at: expect.any(String) }]);
  const stored = await one.services.store.collection("api-key").all();
  expect(stored).toHaveLength(1);
  expect(JSON.stringify(stored) + one.log() + two.log()).not.toContain(token.slice(-64));
});

it("never reaches an app, and once revoked is refused everywhere and loses its sockets", async () => {
  const { id: keyId, token } = await make("ana");
  const script = holding(token, two);
  const id = await script.start();
  expect((await script.get(`api/route/${id}/`)).headers).not.toHaveProperty("authorization");
  const socket = await script.socket(`api/route/${id}/`);
  expect(await roundTrip(socket, "hello")).toBe("hello");
  const closed = once(socket, "close");

  expect((await one.script("bob").get("api/v1/keys")).data).toEqual([]);
  expect((await one.script("bob").call("DELETE", `api/v1/keys/${keyId}`)).code).toBe(404);
  expect((await one.script("root").call("DELETE", `api/v1/keys/${keyId}`)).code).toBe(200);
  expect((await script.at(one.url).get("api/proxy")).code).toBe(401);
  skip(4000);
  expect((await script.get(`api/route/${id}/`)).code).toBe(401);
  await closed;
  await one.script().stop(id);
});

it("follows its owner's groups, and ends with their account", async () => {
  const [ana, bob, root] = await Promise.all(["ana", "bob", "root"].map((name) => make(name)));
  expect((await holding(root.token, one).get("api/v1/about")).code).toBe(200);
  const changed = await another({
    users: testUsers.filter(({ name }) => name !== "bob").map((user) => ({ ...user, groups: [] })),
  });
  expect(await appsOf(holding(ana.token, changed))).toEqual(["echo"]);
  expect((await holding(bob.token, changed).get("api/proxy")).code).toBe(401);
  expect((await holding(root.token, changed).get("api/v1/about")).code).toBe(403);
});

it("expires, within the limit that is set", async () => {
  const asked = await one.script().call("POST", "api/v1/keys", { name: "job", expires_in_days: 91 });
  expect(asked).toMatchObject({ code: 422, errors: { expires_in_days: ["Choose 1 to 90 days."] } });
  const script = holding((await make("bob", { expires_in_days: 1 })).token, one);
  expect((await script.get("api/proxy")).code).toBe(200);
  skip(24 * 3_600_000);
  expect((await script.get("api/proxy")).code).toBe(401);
});

const TAB = { "sec-fetch-dest": "document", "sec-fetch-site": "same-origin" };
const permitOf = async (client) =>
  /name="permit" value="([^"]+)"/.exec((await rawRequest(client, "GET", "keys/new", TAB)).text)[1];
const submit = (client, fields, headers = TAB) =>
  rawRequest(client, "POST", "keys/new", headers, String(new URLSearchParams({ name: "job", days: "7", ...fields })));

describe("making one", () => {
  it("takes more than a cookie or another key", async () => {
    for (const client of [await one.signIn(), holding((await make("ana")).token, one)]) {
      expect((await client.call("POST", "api/v1/keys", { name: "job" })).code).toBe(403);
    }
  });

  it("takes the password and one's own form, once, in a tab", async () => {
    const ana = await one.signIn();
    const fields = { permit: await permitOf(ana), password: "ana-secret" };
    expect((await submit(ana, { ...fields, password: "wrong" })).text).toContain("The password is not correct.");
    expect((await submit(ana, { ...fields, permit: await permitOf(await one.signIn("bob")) })).status).toBe(403);
    for (const destination of ["empty", "iframe", "object"]) {
      expect((await submit(ana, fields, { ...TAB, "sec-fetch-dest": destination })).status).toBe(403);
    }
    expect((await submit(ana, fields)).status).toBe(201);
    skip(60_000);
    expect((await submit(ana, fields)).text).toContain("This form has made its key already.");
  });

  it("shows the same key to a double click, on any replica, until it has been used", async () => {
    const bob = await one.signIn("bob");
    const fields = { permit: await permitOf(bob), password: "bob-secret", name: "twice" };
    const tokenIn = ({ text }) => /berth_key_\w+/.exec(text)?.[0];
    const [first, second] = (await Promise.all([submit(bob, fields), submit(bob.at(two.url), fields)])).map(tokenIn);
    expect(second).toBe(first);
    expect((await holding(second, one).get("api/proxy")).code).toBe(200);
    const made = async () => (await bob.get("api/v1/keys?filter[name]=twice")).data;
    await expect.poll(made).toMatchObject([{ last_used_at: expect.any(String) }]);
    expect(tokenIn(await submit(bob, fields))).toBeUndefined();

    // Sending the form again must not bring a revoked key back.
    await bob.call("DELETE", `api/v1/keys/${(await made())[0].id}`);
    expect(tokenIn(await submit(bob, fields))).not.toBe(first);
    expect((await holding(first, one).get("api/proxy")).code).toBe(401);
  });

  it("takes a recent sign-in at a provider, and keeps none of its tokens", async () => {
    const openid = { issuer: one.url, "client-id": "berth", "client-secret": "secret" };
    const berth = await startBerth({ proxy: { authentication: "openid", openid } });
    const { callers, store } = berth.services;
    const identity = {
      method: "openid",
      claims: { team: "a" },
      idToken: { value: "id-token" },
      accessToken: "access-token",
    };
    const ana = berth.visitor();
    ana.cookies.set("BERTH_SESSION", await callers.logins.start({ name: "ana", groups: [], identity }));
    expect((await submit(ana, { permit: await permitOf(ana) })).status).toBe(201);
    const [owner] = await store.collection("api-key-owner").all();
    expect(store.sealer.open(owner.value.user).identity).toEqual({
      method: "openid",
      claims: { team: "a" },
      idToken: { value: "" },
    });

    const permit = await permitOf(ana);
    skip(11 * 60_000);
    expect((await submit(ana, { permit })).status).toBe(403);
    expect((await ana.fetch("keys/new", { headers: TAB })).headers.get("location")).toBe("/login");
    expect(await (await ana.fetch("auth-success")).text()).toContain('href="/keys/new"');
  });

  it("works without passwords, and then takes its groups from the latest sign-in", async () => {
    const proxy = { specs, authentication: "customHeader", "custom-header": { "groups-header-name": "groups" } };
    const berth = await startBerth({ proxy });
    const ana = new Client(berth.url, { REMOTE_USER: "ana", groups: "analysts" });
    expect((await rawRequest(ana, "GET", "keys/new")).status).toBe(403);
    const script = holding(/berth_key_\w+/.exec((await submit(ana, { permit: await permitOf(ana) })).text)[0], berth);
    expect(await appsOf(script)).toEqual(["echo", "analysis"]);

    await rawRequest(ana, "GET", "", { groups: "sales", accept: "text/html" });
    await expect.poll(() => appsOf(script)).toEqual(["echo"]);
  });
});
