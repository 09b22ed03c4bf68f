import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";

const cleanUps = suiteCleanUps();
const PAGE = { headers: { accept: "text/html" } };
let berth;

beforeAll(async () => {
  const specs = [
    echoApp("open", { public: true }),
    echoApp("inner"),
    echoApp("ruled", { public: true, "access-groups": "anonymous" }),
  ];
  berth = await startBerth({ proxy: { specs, "allow-transfer-app": true } }, { cleanUp: cleanUps.add });
});
afterAll(cleanUps.run);

it("starts nothing and stores nothing for a client that returns no cookies", async () => {
  const asks = [
    ["GET", ""],
    ["GET", "app/open"],
    ["GET", "app_direct/open/"],
    ["POST", "app_i/open/_"],
    ["POST", "api/proxy/open"],
  ];
  const statuses = asks.map(
    async ([method, path]) => (await berth.visitor().fetch(path, { method, redirect: "follow" })).status,
  );
  expect(await Promise.all(statuses)).toEqual([200, 200, 400, 400, 400]);
  expect(await berth.services.store.instances.listCurrent()).toEqual([]);
  expect(await berth.services.store.logins.allTerms()).toEqual([]);
});

it("gives a visitor the public app, an instance of their own, and a way to sign in", async () => {
  const visitor = berth.visitor();
  const list = await (await visitor.fetch("")).text();
  expect(list).toContain('href="/login"');
  expect(list.match(/(?<=href="\/app\/)\w+/g)).toEqual(["open"]);
  const id = await visitor.start("open");
  expect(await roundTrip(await visitor.socket(`app_proxy/${id}/`), "hello")).toBe("hello");

  const other = berth.visitor();
  await other.fetch("");
  expect((await other.get(`app_proxy/${id}/`)).code).toBe(410);
  expect((await visitor.call("PUT", `api/proxy/${id}/userId`, { userId: "ana" })).code).toBe(410);
});

it.each(["app/inner?x=1", "app_direct/inner/", "app/ruled"])(
  "sends a visitor from %s to sign in, and back",
  async (path) => {
    const visitor = berth.visitor();
    await visitor.fetch("");
    expect((await visitor.fetch(path, PAGE)).headers.get("location")).toBe("/login");
    await visitor.signIn("root", "root-secret");
    expect(await (await visitor.fetch("auth-success")).text()).toContain(`href="/${path}"`);
    expect((await visitor.get("admin/data")).code).toBe(200);
  },
);

it("takes neither an ended login nor wrong credentials for a visitor", async () => {
  const ended = new Client(berth.url, { cookie: "BERTH_SESSION=ended" });
  expect(await ended.get("api/proxy")).toMatchObject({ code: 410, data: "shinyproxy_authentication_required" });
  expect((await berth.script("ana", "wrong").get("api/proxyspec")).code).toBe(401);
});
