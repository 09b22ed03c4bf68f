import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { echoApp, spawnBerth, suiteCleanUps, testUsers } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";

const cleanUps = suiteCleanUps();
const asPage = { headers: { accept: "text/html", "sec-fetch-mode": "navigate" } };
let berth;
let admin;
let bob;
let anasInstance;

beforeAll(async () => {
  const specs = [
    echoApp(),
    echoApp("figures", { "access-groups": "analysts" }),
    echoApp("strict", { "access-strict-expression": "#{false}" }),
  ];
  berth = await startBerth({ proxy: { specs } }, { cleanUp: cleanUps.add });
  [admin, bob] = await Promise.all([berth.signIn("root"), berth.signIn("bob")]);
  anasInstance = await (await berth.signIn("ana")).start();
});
afterAll(cleanUps.run);

async function events(query, { server = berth, as = admin } = {}) {
  await server.services.events.settled();
  return (await as.get(`api/v1/events?page[omit]=1&${new URLSearchParams(query)}`)).data;
}

const shownReference = (html) => /Reference for support: <code>(\w+)</.exec(html)?.[1];

it("tells the user only that they have no access, and the admin which rule denied it", async () => {
  const html = await (await bob.fetch("app/figures", asPage)).text();
  expect(html).not.toContain("listed group");
  const reference = shownReference(html);
  expect(await events({ "filter[reference]": reference })).toMatchObject([
    {
      type: "refused",
      reason: "forbidden",
      user: "bob",
      app_id: "figures",
      address: "127.0.0.1",
      message: expect.stringContaining("no listed group, listed user or access expression matches"),
    },
  ]);
  for (const page of ["events", "failures"]) {
    expect(await (await admin.fetch(`admin/${page}?search=${reference}`)).text()).toContain("no listed group");
  }
  expect(berth.log()).toMatch(new RegExp(`${reference}.*no listed group`));
  expect(await (await admin.fetch(`api/v1/events/export?search=${reference}`)).text()).toContain('"127.0.0.1"');
});

it.each([
  ["POST", "app_i/strict/_", "the strict expression is false"],
  ["POST", "api/proxy/figures", "no listed group"],
  ["GET", "api/proxyspec/nothing", "No app has that id"],
  ["GET", "app_direct/figures/secret-path", "no listed group"],
  ["GET", "api/proxy/ID", "belongs to ana"],
  ["GET", "api/route/ID/secret-path", "belongs to ana"],
  ["GET", "logs/echo", "logs-for-groups"],
  ["GET", "admin/events", "no admin's rights"],
  ["GET", "api/v1/events", "for administrators"],
])("records why %s /%s was refused to a script", async (method, path, why) => {
  const reply = await bob.fetch(path.replace("ID", anasInstance), { method, headers: { accept: "application/json" } });
  expect(reply.status).toBe(403);
  const [event] = await events({ "filter[reference]": reply.headers.get("berth-reference") });
  expect(event).toMatchObject({ type: "refused", user: "bob", message: expect.stringContaining(why) });
  expect(event.message).not.toContain("secret-path");
  expect(await reply.text()).not.toContain("ana");
});

it("records a refused WebSocket", async () => {
  await expect(bob.socket("app_direct/strict/socket")).rejects.toThrow("403");
  expect(await events({ search: "/app_direct/strict" })).toMatchObject([{ user: "bob", app_id: "strict" }]);
});

it("keeps ShinyProxy's envelope as it is, and puts the reference in that of /api/v1", async () => {
  expect(await bob.get("api/proxyspec/figures")).toEqual({ code: 403, status: "fail", data: "forbidden" });
  const { reference } = await bob.get("api/v1/instances");
  expect(await events({ "filter[reference]": reference })).toHaveLength(1);
});

it("records a fault of the server's without its text, which the log has", async () => {
  const listing = vi.spyOn(berth.services.store.heartbeats, "all").mockRejectedValue(new TypeError("p4ssw0rd"));
  const { code, reference } = await admin.get("api/v1/instances");
  listing.mockRestore();
  expect(code).toBe(500);
  const found = await events({ "filter[reference]": reference });
  expect(found).toMatchObject([{ type: "server-error", message: expect.stringContaining("TypeError") }]);
  expect(JSON.stringify(found)).not.toContain("p4ssw0rd");
  expect(berth.log()).toMatch(new RegExp(`${reference}.*p4ssw0rd`, "s"));
});

it("records an admin's address, and filters by user", async () => {
  await admin.call("DELETE", `api/v1/instances/${anasInstance}`);
  expect(await events({ "filter[type]": "admin-action", "filter[user]": "ana" })).toMatchObject([
    { reason: "stop-instance", actor: "root", address: "127.0.0.1" },
  ]);
  const html = await (await admin.fetch("admin/events?filter[user]=ana")).text();
  expect(html).toContain("Only ana");
  expect(html).toMatch(/>127\.0\.0\.1<.*By root/s);
  expect(html).not.toContain(">bob<");
});

it("keeps few events for a looping script, and one for each reference that it was shown", async () => {
  const script = berth.script("ana");
  const references = new Set();
  for (let turn = 0; turn < 100; turn++) {
    references.add((await script.fetch(`api/proxyspec/app-${turn}`)).headers.get("berth-reference"));
  }
  const kept = await events({ "filter[type]": "refused", "filter[user]": "ana" });
  // Its window may have ended meanwhile.
  expect(kept.length).toBeLessThanOrEqual(42);
  expect(new Set(kept.map(({ reference }) => reference))).toEqual(references);
});

it("finds a reference although no history is kept, and then keeps no address", async () => {
  const server = await startBerth({ proxy: { "history-retention": 0 } });
  const options = { server, as: server.script("root") };
  const reference = shownReference(await (await server.script("bob").fetch("admin", asPage)).text());
  expect(await events({}, options)).toEqual([]);
  expect(await events({ "filter[reference]": reference }, options)).toMatchObject([{ user: "bob", address: null }]);
});

it("says what changed in the configuration, also while no server ran", async () => {
  const first = await spawnBerth();
  const changes = async (server) =>
    (await server.script("root").get("api/v1/events?filter[type]=config-changed")).data.map(({ message }) => message);
  const specs = [echoApp(), echoApp("live")];
  first.save({ proxy: { specs } });
  await expect.poll(() => changes(first)).toEqual(["Apps added: live."]);
  await first.kill();

  const users = testUsers.map((user) => (user.name === "bob" ? { ...user, password: "hush-hush" } : user));
  first.save({ proxy: { specs: specs.slice(1), users, title: "hush-hush" } });
  const second = await spawnBerth({}, { dir: first.dir });
  await expect
    .poll(() => changes(second))
    .toEqual([
      "Berth started with another configuration. Apps removed: echo. Users changed: bob. Keys changed: proxy.title.",
      "Apps added: live.",
    ]);
});

it.each([
  ["POST", "app_i/echo/_"],
  ["POST", "api/proxy/echo"],
  ["GET", "app_direct/echo/"],
])("finds a start that %s /%s had refused at capacity", async (method, path) => {
  const server = await startBerth({ proxy: { "max-total-instances": 0 } });
  const reference = (await server.script("ana").fetch(path, { method })).headers.get("berth-reference");
  const root = server.script("root");
  expect(await events({ "filter[reference]": reference }, { server, as: root })).toMatchObject([
    { type: "refused", reason: "no_capacity", user: "ana", app_id: "echo" },
  ]);
  expect((await root.get(`admin/failures?search=${reference}`)).text).toContain(">Refused<");
});
