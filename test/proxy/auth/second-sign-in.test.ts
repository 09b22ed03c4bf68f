import { once } from "node:events";
import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, expectEnded, suiteCleanUps } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";
import { rawRequest } from "../../support/raw-request.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const PAGE = { headers: { accept: "text/html" } };
const cleanUps = suiteCleanUps();
let one;
let two;
beforeAll(async () => {
  const specs = [echoApp(), echoApp("kept", { "stop-on-logout": false }), echoApp("open", { public: true })];
  ({ one, two } = await twoReplicas({ proxy: { specs } }, cleanUps.add));
});
afterAll(cleanUps.run);

it("ends the first user's login as a logout does, when another signs in", async () => {
  const browser = await one.signIn("bob");
  const app = `app_proxy/${await browser.start()}/`;
  const { pid } = await browser.get(app);
  const closed = once(await browser.at(two.url).socket(app), "close");
  await browser.signIn("root", "root-secret");
  expect(one.log()).toContain("User logged out [user: bob]");
  await Promise.all([closed, expectEnded(pid)]);
});

it("does the same for a visitor, who is warned first", async () => {
  const browser = one.visitor();
  await browser.fetch("");
  expect((await browser.get("login")).text).not.toContain("Signing in closes");
  const { pid } = await browser.get(`app_proxy/${await browser.start("open")}/`);
  expect((await browser.get("login")).text).toContain("Signing in closes");
  await browser.signIn("root", "root-secret");
  await expectEnded(pid);
});

it("does the same when a proxy in front names another user", async () => {
  const berth = await startBerth({ proxy: { authentication: "customHeader" } });
  const browser = new Client(berth.url, { REMOTE_USER: "ana" });
  await browser.fetch("", PAGE);
  const { pid } = await browser.get(`app_proxy/${await browser.start()}/`);
  await browser.fetch("", { headers: { ...PAGE.headers, REMOTE_USER: "bob" } });
  expect(berth.log()).toContain("User logged out [user: ana]");
  await expectEnded(pid);
});

it("keeps the sockets of a user who signs in again, replaces the cookie, and closes them at logout", async () => {
  const ana = await one.signIn();
  const app = `app_proxy/${await ana.start("kept")}/`;
  const sockets = [await ana.socket(app), await ana.at(two.url).socket(app)];
  const earlier = [];
  for (const replica of [one, two]) {
    earlier.push(ana.allHeaders());
    await ana.at(replica.url).signIn("ana", "ana-secret");
    for (const { url } of [one, two]) expect((await ana.at(url).get(app)).code).toBe(200);
  }
  const [loginId] = ana.cookies.get("BERTH_SESSION").split(".");
  const madeUp = [loginId, `${loginId}.`, `${loginId}.${"a".repeat(43)}`].map((id) => ({
    cookie: `BERTH_SESSION=${id}`,
  }));
  for (const headers of [...earlier, ...madeUp]) {
    for (const { url } of [one, two]) expect((await new Client(url, headers).get(app)).code).toBe(410);
  }
  for (const socket of sockets) expect(await roundTrip(socket, "still here")).toBe("still here");

  const closed = sockets.map((socket) => once(socket, "close"));
  await ana.fetch("logout");
  await Promise.all(closed);
});

it("keeps the cookie of an app's own host good until the logout", async () => {
  const specs = [echoApp("echo", { "stop-on-logout": false })];
  const berth = await startBerth({ proxy: { specs, "app-domain": "localhost" } });
  const ana = await berth.signIn();
  const tab = { accept: "text/html", "sec-fetch-dest": "document", "sec-fetch-mode": "navigate" };
  const entry = new URL((await rawRequest(ana, "GET", `app_proxy/${await ana.start()}/`, tab)).headers.location);
  const atHost = (path, headers) => rawRequest(berth.visitor(), "GET", path, { host: entry.host, ...headers });
  const [cookie] = (await atHost(entry.pathname + entry.search, tab)).headers["set-cookie"][0].split(";");

  await ana.signIn("ana", "ana-secret");
  expect((await atHost("/", { cookie })).status).toBe(200);
  expect(locationOf(await ana.fetch("logout"))).toBe("/login");
  expect((await atHost("/", { cookie })).status).toBe(410);
});
