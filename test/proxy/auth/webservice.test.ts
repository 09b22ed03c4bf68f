import { afterAll, beforeAll, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { appsByGroup, appsOf, locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const cleanUps = suiteCleanUps();
let service;
let berth;
beforeAll(async () => {
  service = await startScriptedProvider(cleanUps.add);
  const webservice = {
    "authentication-url": `${service.url}/check`,
    "authentication-request-body": '{"user":"%s","password":"%s","again":"%1$s","sure":"100%%"}',
    "groups-expression": "#{json.get('groups')}",
  };
  berth = await startBerth(
    { proxy: { authentication: "webservice", webservice, specs: appsByGroup } },
    { cleanUp: cleanUps.add },
  );
});
afterAll(cleanUps.run);

it("sends name and password as text, and takes groups from the reply", async () => {
  service.answers["/check"] = () => ({ groups: ["role_sales"] });
  const [user, password] = ["zoë %s", 'x","admin":"true\\\n$&'];
  expect(await appsOf(await berth.signIn(user, password))).toEqual(["common", "ledger"]);
  expect(JSON.parse(service.requests.at(-1).body)).toEqual({ user, password, again: user, sure: "100%" });
});

it("takes a reply that is not JSON for a user without groups, over HTTP Basic too", async () => {
  service.answers["/check"] = () => new Response("welcome");
  expect(await appsOf(berth.script())).toEqual(["common"]);
});

it("takes 4xx for a wrong password", async () => {
  service.answers["/check"] = () => new Response("no", { status: 403 });
  expect(locationOf(await berth.visitor().submitLogin("ana", "wrong"))).toBe("/login?error");
});

it.each([204, 307, 500])("takes %i for a fault of the service", async (status) => {
  service.answers["/check"] = () => new Response(null, { status, headers: { location: "/jwks" } });
  expect((await berth.visitor().submitLogin("ana", "ana-secret")).status).toBe(503);
  expect(berth.log()).toContain(`status ${status}`);
  expect(berth.log()).not.toContain("ana-secret");
});
