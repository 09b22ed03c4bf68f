import { randomUUID } from "node:crypto";
import { UnsecuredJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { openIdKeys, signInWith } from "../../support/identity/scripted-openid.ts";
import { newKey, startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { appsOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const EVENT = "http://schemas.openid.net/event/backchannel-logout";
const cleanUps = suiteCleanUps();
let provider;
beforeAll(async () => {
  provider = await startScriptedProvider(cleanUps.add);
});
afterAll(cleanUps.run);

const areIn = (...users) => Promise.all(users.map(async (user) => (await appsOf(user)) !== 410));

describe.each(["with", "without"])("%s an issuer", (mode) => {
  let berth;
  let sub;
  beforeAll(async () => {
    const openid = { issuer: mode === "with" ? provider.url : undefined };
    const proxy = openIdKeys(provider, { openid, authentication: ["openid", "simple"] });
    berth = await startBerth({ proxy }, { cleanUp: cleanUps.add });
  });

  /** The logins of a new subject, one for each session. */
  async function signInAnew(...sids) {
    sub = randomUUID();
    const users = [];
    for (const sid of sids) users.push(await signInWith(provider, berth, { sub, email: `${sub}@example.com`, sid }));
    return users;
  }

  const claimsWith = (changes) => ({ aud: "berth", jti: randomUUID(), events: { [EVENT]: {} }, sub, ...changes });
  const tokenWith = (changes, options) => provider.sign(claimsWith(changes), options);
  async function post(token) {
    const body = new URLSearchParams({ logout_token: await token });
    return (await berth.visitor().fetch("logout/connect/back-channel/shinyproxy", { method: "POST", body })).status;
  }

  it.each([
    ["forged", () => tokenWith({}, { key: newKey().privateKey })],
    ["unsigned", () => new UnsecuredJWT(claimsWith({ iss: provider.url })).setIssuedAt().encode()],
    ["signed with the client's secret", () => tokenWith({}, { key: Buffer.from("a-b_c:d"), alg: "HS256" })],
    ["for another client", () => tokenWith({ aud: "other" })],
    ["expired", () => tokenWith({ exp: 1000 })],
    ["old, with no expiry", () => tokenWith({ iat: 1000, exp: undefined })],
    ["undated", () => tokenWith({ iat: undefined })],
    ["an ID token", () => tokenWith({ events: undefined })],
    ["for another event", () => tokenWith({ events: { other: {} } })],
    ["with a nonce", () => tokenWith({ nonce: "n" })],
    ["without an id", () => tokenWith({ jti: undefined })],
    ["about nobody", () => tokenWith({ sub: undefined })],
    ["no token", () => "x"],
    ["empty", () => ""],
  ])("refuses a logout token that is %s", async (_, makeToken) => {
    const users = await signInAnew("one");
    expect([await post(makeToken()), await areIn(...users)]).toEqual([400, [true]]);
  });

  it("ends nothing for another issuer, or for a session that is not the subject's", async () => {
    const users = await signInAnew("mine");
    expect(await post(tokenWith({ iss: "https://other.example.com" }))).toBe(mode === "with" ? 400 : 200);
    expect(await post(tokenWith({ sub: "another", sid: "mine" }))).toBe(200);
    expect(await areIn(...users)).toEqual([true]);
  });

  it("ends a session by its id, and a subject's all, also under an earlier name", async () => {
    const users = await signInAnew("a", "b", "c");
    users.push(await signInWith(provider, berth, { sub, email: "renamed@example.com", sid: "d" }));
    await post(tokenWith({ sid: "a" }));
    await post(tokenWith({ sid: "b", sub: undefined }));
    expect(await areIn(...users)).toEqual([false, false, true, true]);
    await post(tokenWith());
    expect(await areIn(...users)).toEqual([false, false, false, false]);
  });

  it("takes a token once, so that a copy ends no later login", async () => {
    const [first] = await signInAnew(undefined);
    const token = tokenWith({ sid: "unknown to the login" });
    expect([await post(token), await areIn(first)]).toEqual([200, [false]]);
    const later = await signInWith(provider, berth, { sub });
    expect([await post(token), await areIn(later)]).toEqual([400, [true]]);
  });

  it("ends by the front channel the named session, or else the cookie's own, but no login by password", async () => {
    const users = [...(await signInAnew("e", "f", "g")), await berth.signIn()];
    const frame = (user, query = {}) =>
      user.fetch(`logout/connect/front-channel/shinyproxy?${new URLSearchParams(query)}`);
    await frame(users[0], { sid: "e", iss: "https://other.example.com" });
    await frame(users[0], { sid: "unknown" });
    await frame(berth.visitor(), { sid: "f", iss: provider.url });
    await frame(users[2]);
    await frame(users[3]);
    expect(await areIn(...users)).toEqual([true, false, false, true]);
  });
});
