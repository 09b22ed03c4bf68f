import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, expect, it } from "vitest";
import { authorityOf } from "../../../proxy/auth/authority.ts";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";
import { sharedTable } from "../../support/store.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const cleanUps = suiteCleanUps();
let provider;
let one;
let two;

const settings = (oauth2 = {}) => ({
  authentication: "openid",
  openid: {
    ...Object.fromEntries(["auth", "token", "jwks"].map((name) => [`${name}-url`, `${provider.url}/${name}`])),
    "client-id": "berth",
    "client-secret": "secret",
    "roles-claim": "groups",
  },
  oauth2: { "jwks-url": `${provider.url}/jwks`, "resource-id": "berth", "roles-claim": "groups", ...oauth2 },
  specs: [echoApp("echo", { "access-token": "header" })],
});

beforeAll(async () => {
  provider = await startScriptedProvider(cleanUps.add);
  ({ one, two } = await twoReplicas({ proxy: settings() }, cleanUps.add));
});
afterAll(cleanUps.run);

const adminToken = (more) =>
  provider.sign({ sub: "1", aud: "berth", email: "ada@example.com", groups: ["admins"], jti: randomUUID(), ...more });
const statusWith = async (token, { url } = one) =>
  (await new Client(url, { authorization: `Bearer ${token}` }).get("api/v1/about")).code;

async function signIn(berth, reply = {}) {
  const user = berth.visitor();
  const asked = new URL(locationOf(await user.fetch("oauth2/authorization/shinyproxy"))).searchParams;
  const idToken = await adminToken({ nonce: asked.get("nonce"), scope: "openid" });
  const tokens = { access_token: await adminToken(), token_type: "Bearer", id_token: idToken, ...reply };
  provider.answers["/token"] = () => tokens;
  await user.fetch(`login/oauth2/code/shinyproxy?code=x&state=${asked.get("state")}`);
  return { user, idToken };
}

it.each([{ nonce: "n" }, { at_hash: "h" }, { token_use: "id" }, { typ: "ID" }, { auth_time: 1 }, { sid: "s" }])(
  "refuses an ID token, known by %j",
  async (marks) => {
    expect(await statusWith(await adminToken(marks))).toBe(401);
    expect(one.log()).toContain("proxy.oauth2.accept-id-tokens");
  },
);

it.each([{}, { typ: "Bearer", nonce: "n", sid: "s" }, { scp: "api", auth_time: 1 }, { token_use: "access", sid: "s" }])(
  "takes a script's access token with %j",
  async (marks) => expect(await statusWith(await adminToken(marks))).toBe(200),
);

it("takes ID tokens when told to, but never that of a login, nor a token for logging out", async () => {
  const berth = await startBerth({ proxy: settings({ "accept-id-tokens": true }) });
  expect(await statusWith(await adminToken({ token_use: "id" }), berth)).toBe(200);
  expect(await statusWith((await signIn(berth)).idToken, berth)).toBe(401);
  expect(
    await statusWith(await adminToken({ events: { "http://schemas.openid.net/event/backchannel-logout": {} } }), berth),
  ).toBe(401);
});

it("lets no token of a login open anything: after a refresh, on another replica, after the logout", async () => {
  const { user, idToken } = await signIn(one, { expires_in: 3, refresh_token: "r" });
  const [first, second] = [provider.answers["/token"]().access_token, await adminToken()];
  provider.answers["/token"] = () => ({ access_token: second, token_type: "Bearer", expires_in: 300 });
  const app = `app_proxy/${await user.start()}/`;
  await expect.poll(async () => (await user.get(app)).headers["x-sp-accesstoken"]).toBe(second);

  // The last character of a signature has bits to spare.
  const respelt = second.slice(0, -1) + String.fromCharCode(second.at(-1).charCodeAt(0) + 1);
  const statuses = () =>
    Promise.all([one, two].flatMap((at) => [idToken, first, second, respelt].map((token) => statusWith(token, at))));
  expect(new Set(await statuses())).toEqual(new Set([401]));
  await user.fetch("logout");
  expect(new Set(await statuses())).toEqual(new Set([401]));
});

it("refuses the tokens of a login that an earlier release stored", async () => {
  const { dynamodb } = await sharedTable();
  const { services } = await startBerth({ proxy: { ...settings(), oauth2: undefined, dynamodb } });
  const accessToken = await adminToken();
  const identity = { method: "openid", claims: {}, idToken: { value: "", claims: {} }, accessToken };
  await services.store.logins.create(
    "id",
    { name: "ada", groups: [], identity },
    "key",
    60_000,
    authorityOf(services.config()),
  );
  const upgraded = await startBerth({ proxy: { ...settings(), dynamodb } });
  expect([await statusWith(accessToken, upgraded), await statusWith(await adminToken(), upgraded)]).toEqual([401, 200]);
});

it("ends a user's keys when their name passes to another account at the provider", async () => {
  const { callers } = one.services;
  const account = (sub) => ({
    name: "kim@example.com",
    groups: ["ADMINS"],
    identity: { method: "openid", claims: { sub }, idToken: { value: "", claims: { sub } } },
  });
  const { token } = await callers.keys.create(account("first"), { name: "job", days: 1 });
  await callers.logins.start(account("first"));
  await one.services.events.settled();
  expect(await statusWith(token)).toBe(200);
  await callers.logins.start(account("second"));
  await expect.poll(() => statusWith(token)).toBe(401);
});

it("refuses a name that is too long, in a token and at a sign-in", async () => {
  expect(await statusWith(await adminToken({ sub: "n".repeat(1025) }))).toBe(401);
  const user = one.visitor();
  const asked = new URL(locationOf(await user.fetch("oauth2/authorization/shinyproxy"))).searchParams;
  const id_token = await adminToken({ nonce: asked.get("nonce"), email: "n".repeat(1025) });
  provider.answers["/token"] = () => ({ access_token: "opaque", token_type: "Bearer", id_token });
  const callback = `login/oauth2/code/shinyproxy?code=x&state=${asked.get("state")}`;
  expect(locationOf(await user.fetch(callback))).toBe("/auth-error");
  expect(one.log()).toContain("at most 1,024 characters");
});
