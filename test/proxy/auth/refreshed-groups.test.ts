import { expect, it, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { echoApp } from "../../support/berth.ts";
import { openIdKeys, signInWith } from "../../support/identity/scripted-openid.ts";
import { newKey, startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { appsOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const BOTH = ["sales", "scientists"];
const SHORT = { expires_in: 1, refresh_token: "first" };
const ada = { sub: "1", aud: "berth", email: "ada@example.com" };

/** A login with both groups. With `userInfo`, the provider has that endpoint. */
async function signedIn({ userInfo, claims, ...proxy } = {}) {
  const provider = await startScriptedProvider(onTestFinished);
  provider.answers["/userinfo"] = () => ({ sub: "1", ...userInfo });
  const openid = { "userinfo-url": userInfo && `${provider.url}/userinfo` };
  const berth = await startBerth({ proxy: openIdKeys(provider, { openid, ...proxy }) });
  const user = await signInWith(provider, berth, { groups: BOTH, ...claims }, SHORT);

  /** The user's apps once the refresh token of a reply with that ID token has been used in its turn. */
  async function appsAfterRefresh(idToken, client = user) {
    const next = `token-${provider.requests.length}`;
    const reply = { access_token: "new", token_type: "Bearer", expires_in: 1, refresh_token: next };
    provider.answers["/token"] = async () => ({ ...reply, id_token: await idToken });
    const isUsed = () => provider.requests.some(({ body }) => new URLSearchParams(body).get("refresh_token") === next);
    await expect.poll(() => appsOf(client).then(isUsed)).toBe(true);
    return appsOf(client);
  }
  return { provider, berth, user, appsAfterRefresh };
}

it.each([
  ["has other groups", { ...ada, groups: ["sales"] }, ["common", "ledger"]],
  ["has lost the claim", ada, ["common"]],
  ["repeats only the subject", { sub: "1", aud: "berth" }, ["common", "lab", "ledger"]],
  ["is absent", undefined, ["common", "lab", "ledger"]],
])("follows a refreshed ID token that %s", async (_, claims, apps) => {
  const { provider, appsAfterRefresh } = await signedIn();
  expect(await appsAfterRefresh(claims && provider.sign(claims))).toEqual(apps);
});

it("takes no groups from a forged ID token, and keeps the new refresh token", async () => {
  const { provider, berth, appsAfterRefresh } = await signedIn({ claims: { groups: [] } });
  const forged = provider.sign({ ...ada, groups: BOTH }, { key: newKey().privateKey });
  expect(await appsAfterRefresh(forged)).toEqual(["common"]);
  expect(berth.log()).toContain("Could not read the groups of ada@example.com again");
});

it("goes by the userinfo where only that is new, and outlasts its outage", async () => {
  const { provider, appsAfterRefresh } = await signedIn({ userInfo: { groups: ["sales"] } });
  provider.answers["/userinfo"] = () => new Response(null, { status: 503 });
  expect(await appsAfterRefresh()).toEqual(["common", "lab", "ledger"]);
  provider.answers["/userinfo"] = () => ({ sub: "1", groups: [] });
  expect(await appsAfterRefresh()).toEqual(["common", "lab"]);
});

it("takes a lost group from the user's other login too, but none that only that one was given", async () => {
  const { provider, berth, appsAfterRefresh } = await signedIn({ claims: { groups: ["sales"] } });
  const other = await signInWith(provider, berth, { groups: BOTH });
  expect(await appsAfterRefresh(provider.sign({ ...ada, groups: [] }))).toEqual(["common"]);
  await expect.poll(() => appsOf(other)).toEqual(["common", "lab"]);
});

it("closes a socket that an expression allowed by a claim that has changed", async () => {
  const specs = [echoApp("echo", { "access-expression": "#{oidcUser.attributes.unit == 'lab'}" })];
  const { provider, user, appsAfterRefresh } = await signedIn({ specs, claims: { unit: "lab" } });
  await appsAfterRefresh(provider.sign({ ...ada, groups: BOTH, unit: "lab" }));
  const socket = await user.socket(`app_proxy/${await user.start()}/`);
  expect(await appsAfterRefresh(provider.sign({ ...ada, groups: BOTH, unit: "shop" }))).toEqual([]);
  await expect.poll(() => socket.readyState).toBe(WebSocket.CLOSED);
});

it("keeps the address that the sign-in checked, when the user types another at the provider", async () => {
  const specs = [echoApp("staff", { "access-expression": "#{oidcUser.attributes.email.endsWith('@staff.example')}" })];
  const { provider, appsAfterRefresh } = await signedIn({ specs, userInfo: {} });
  const claims = { ...ada, email: "ada@staff.example", email_verified: false };
  provider.answers["/userinfo"] = () => claims;
  expect(await appsAfterRefresh(provider.sign(claims))).toEqual([]);
});
