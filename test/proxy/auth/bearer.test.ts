import { UnsecuredJWT } from "jose";
import { afterAll, beforeAll, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { newKey, startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { appsByGroup, appsOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const cleanUps = suiteCleanUps();
const claims = { sub: "robot", aud: ["other", "berth"], access: { roles: ["scientists"] } };
let provider;
let berth;

function start(jwksPath, options) {
  const oauth2 = {
    "jwks-url": provider.url + jwksPath,
    issuer: provider.url,
    "resource-id": "berth",
    "roles-claim": "access.roles",
  };
  return startBerth({ proxy: { oauth2, specs: appsByGroup } }, options);
}
const bearing = (token, { url } = berth) => new Client(url, { authorization: `Bearer ${token}` });

beforeAll(async () => {
  provider = await startScriptedProvider(cleanUps.add);
  berth = await start("/jwks", { cleanUp: cleanUps.add });
});
afterAll(cleanUps.run);

it("lets a script use the apps of its groups, and keeps its token from them", async () => {
  const script = bearing(await provider.sign(claims));
  expect(await appsOf(script)).toEqual(["common", "lab"]);
  const { headers } = await script.get(`app_proxy/${await script.start("lab")}/`);
  expect(headers["x-sp-userid"]).toBe("robot");
  expect(headers).not.toHaveProperty("authorization");
  expect(script.cookies.size).toBe(0);
});

it("leaves a signed-in user's bearer token to the app that it is meant for", async () => {
  const ana = await berth.signIn();
  const reply = await ana.fetch(`app_proxy/${await ana.start("common")}/`, {
    headers: { authorization: "Bearer own" },
  });
  expect((await reply.json()).headers.authorization).toBe("Bearer own");
});

it.each([
  ["forged", () => provider.sign(claims, { key: newKey().privateKey })],
  ["unsigned", () => new UnsecuredJWT({ ...claims, iss: provider.url }).setExpirationTime("1h").encode()],
  [
    "an HMAC made with the public key",
    () =>
      provider.sign(claims, {
        alg: "HS256",
        key: Buffer.from(provider.publicKey.export({ type: "spki", format: "pem" })),
      }),
  ],
  ["expired", () => provider.sign({ ...claims, exp: 1000 })],
  ["everlasting", () => provider.sign({ ...claims, exp: undefined })],
  ["not yet valid", () => provider.sign({ ...claims, nbf: Date.now() })],
  ["for another audience", () => provider.sign({ ...claims, aud: "other" })],
  ["from another issuer", () => provider.sign({ ...claims, iss: "https://other.example.com" })],
  ["nameless", () => provider.sign({ ...claims, sub: undefined })],
  ["no JWT", () => "x.y.z"],
])("answers 401 to a token that is %s", async (_, makeToken) => {
  const script = bearing(await makeToken());
  for (const path of ["api/proxyspec", "", "app_direct/common/"]) {
    const { status, headers } = await script.fetch(path);
    expect([status, headers.get("www-authenticate")]).toEqual([401, 'Bearer error="invalid_token"']);
  }
});

it("does not call a token bad when the keys are out of reach", async () => {
  const keyless = await start("/gone");
  expect(await appsOf(bearing(await provider.sign(claims), keyless))).toBe(503);
  expect(keyless.log()).toContain("Check jwks-url");
});
