import { once } from "node:events";
import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps, testUsers } from "../../../support/berth.ts";
import { startScriptedProvider } from "../../../support/identity/scripted-provider.ts";
import { startBerth } from "../../../support/in-process.ts";

const cleanUps = suiteCleanUps();
const mia = "mia@example.com";
const parameters = {
  definitions: [{ id: "data" }],
  "value-sets": [{ values: { data: ["payroll"] }, "access-control": { groups: ["analysts"] } }],
};
const specs = [
  echoApp("echo", { "http-headers": { "X-For": "#{userId}" } }),
  echoApp("guarded", { "access-groups": ["analysts"] }),
  echoApp("chosen", { parameters }),
  echoApp("many", { "max-instances": -1 }),
  echoApp("raced"),
];
let berth, ana, bob;

beforeAll(async () => {
  const users = [...testUsers, { name: mia, password: `${mia}-secret` }];
  berth = await startBerth({ proxy: { "allow-transfer-app": true, users, specs } }, { cleanUp: cleanUps.add });
  [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
});
afterAll(cleanUps.run);

const give = (from, id, userId) => from.call("PUT", `api/proxy/${id}/userId`, { userId });
const refusal = (cause) => ({ code: 400, data: expect.stringContaining(`Cannot transfer app because ${cause}`) });

it("moves the instance, its limits and its identity, and shuts the old owner out", async () => {
  const id = await ana.start("echo");
  const closed = once(await ana.socket(`app_proxy/${id}/socket`), "close");
  expect(await give(bob, id, "root")).toMatchObject({ code: 403 });
  expect(await give(ana, id, "")).toMatchObject(refusal("no userId is provided in the request"));
  expect(await give(ana, id, "ana")).toMatchObject(refusal("the proxy is already owned by this user"));
  expect(await give(ana, id, "bob")).toEqual({ code: 200, status: "success", data: null });

  await closed;
  expect(await ana.get(`app_proxy/${id}/x`)).toMatchObject({ code: 410 });
  expect(await ana.stop(id)).toMatchObject({ code: 403 });
  const { headers } = await bob.get(`app_proxy/${id}/x`);
  expect(headers).toMatchObject({ "x-sp-userid": "bob", "x-sp-usergroups": "SALES", "x-for": "bob" });
  expect((await bob.get("api/proxy")).data).toMatchObject([
    { id, userId: "bob", runtimeValues: { SHINYPROXY_APP_INSTANCE: "ana-Default" } },
  ]);

  expect(await bob.requestStart("echo")).toMatchObject({ code: 400 });
  const second = await ana.start("echo");
  expect(await give(ana, second, "bob")).toMatchObject(refusal("this user is using the maximum number"));
  await bob.stop(id);
  await bob.until(id, "Stopped");
  expect(await give(ana, second, "bob")).toMatchObject({ code: 200 });
});

it("refuses a user who may not have the app or its parameters, as it refuses a stranger", async () => {
  const [guarded, chosen] = await Promise.all([
    ana.start("guarded"),
    ana.start("chosen", "_", { parameters: { data: "payroll" } }),
  ]);
  const stranger = await give(ana, guarded, "nobody");
  expect(stranger).toMatchObject(refusal("this user is not known to have access"));
  expect(await give(ana, guarded, "bob")).toEqual(stranger);
  expect(await give(ana, chosen, "bob")).toEqual(stranger);
  expect(await ana.get(`app_proxy/${guarded}/x`)).toMatchObject({ code: 200 });
});

it("gives each a name that can be opened", async () => {
  const sender = await berth.signIn(mia);
  for (const name of ["mia_example.com-Default", "mia_example.com-Default-2"]) {
    const id = await sender.start("many");
    await give(sender, id, "bob");
    expect(await (await bob.fetch(`app_i/many/${name}`)).text()).toContain(id);
  }
});

it("lets one of two transfers at once win, and leaves the loser's limit free", async () => {
  const id = await ana.start("raced");
  const replies = await Promise.all([give(ana, id, "bob"), give(ana, id, "root")]);
  expect(replies.filter(({ code }) => code === 200)).toHaveLength(1);
  const loser = replies[0].code === 200 ? berth.script("root") : bob;
  expect(await loser.requestStart("raced")).toMatchObject({ code: 200 });
});

it("knows an outside user's groups from their login, and does not guess them without one", async () => {
  const service = await startScriptedProvider(cleanUps.add);
  service.answers["/check"] = () => ({ groups: ["staff"] });
  const webservice = {
    "authentication-url": `${service.url}/check`,
    "authentication-request-body": "{}",
    "groups-expression": "#{json.get('groups')}",
  };
  const apps = [echoApp("open"), echoApp("inside", { "access-expression": "#{!groups.contains('GUESTS')}" })];
  const proxy = { authentication: "webservice", webservice, "allow-transfer-app": true, specs: apps };
  const outside = await startBerth({ proxy });
  const sender = await outside.signIn("ana");
  const [open, inside] = await Promise.all([sender.start("open"), sender.start("inside")]);
  expect(await give(sender, open, "bob")).toMatchObject({ code: 200 });
  expect(await give(sender, inside, "bob")).toMatchObject(refusal("this user is not known to have access"));
  const recipient = await outside.signIn("bob");
  expect(await give(sender, inside, "bob")).toMatchObject({ code: 200 });
  expect((await recipient.get("api/proxy")).data).toHaveLength(2);
});

it("is off unless allowed", async () => {
  const user = (await startBerth()).script("ana");
  expect(await give(user, await user.start(), "bob")).toMatchObject({ code: 403 });
});
