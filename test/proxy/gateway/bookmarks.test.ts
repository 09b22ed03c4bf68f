import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { newInstanceId } from "../../../shared/model/instance-id.ts";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";
import { rawRequest } from "../../support/raw-request.ts";

const TAB = { accept: "text/html", "sec-fetch-mode": "navigate", "sec-fetch-dest": "document" };
const FRAME = { ...TAB, "sec-fetch-dest": "iframe" };
const TAIL = "/a%2Fb/?_inputs_&x=%22y%22";
const cleanUps = suiteCleanUps();
let berth;
let ana;
let bob;
let id;

beforeAll(async () => {
  const specs = [
    echoApp("echo", { "own-host": false, "max-instances": -1 }),
    echoApp("secret", { "own-host": false, "access-groups": "analysts" }),
    echoApp("open", { "own-host": false, public: true }),
    echoApp("shared", { "own-host": false, "minimum-seats-available": 1 }),
    echoApp("hosted"),
  ];
  const keys = { server: { servlet: { "context-path": "/p" } }, proxy: { "app-domain": "apps.test", specs } };
  berth = await startBerth(keys, { cleanUp: cleanUps.add });
  [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
  id = await ana.start("echo", "merger");
});
afterAll(cleanUps.run);

const open = (user, instanceId, headers = TAB) => rawRequest(user, "GET", `app_proxy/${instanceId}${TAIL}`, headers);
const leadsTo = async (...args) => (await open(...args)).headers.location;

describe("a link that names an instance", () => {
  it("leads a colleague to their own, and tells nothing of the other", async () => {
    expect(await leadsTo(bob, id)).toBe(`/p/app/echo${TAIL}`);
    expect(await leadsTo(bob, id, { accept: "text/html" })).toBe(`/p/app/echo${TAIL}`);
    expect(await leadsTo(bob, id, { ...TAB, "sec-fetch-dest": "empty" })).toBe(`/p/app/echo${TAIL}`);
  });

  it("leads its owner to the instance, and after a stop to one of the same name", async () => {
    expect((await open(ana, id)).status).toBe(200);
    const ended = await ana.start("echo", "brief");
    await ana.stop(ended);
    expect(await leadsTo(ana, ended)).toBe(`/p/app_i/echo/brief${TAIL}`);
  });

  it("works without a record", async () => {
    expect(await leadsTo(bob, newInstanceId("echo"))).toBe(`/p/app/echo${TAIL}`);
  });

  it("works for a pre-started container", async () => {
    const { targetId } = (await ana.get(`api/proxy/${await ana.start("shared")}`)).data;
    expect(await leadsTo(bob, targetId)).toBe(`/p/app/shared${TAIL}`);
  });

  it("asks for a login first, unless the app is public", async () => {
    expect(await leadsTo(berth.visitor(), id)).toMatch(/^\/p\/login/);
    expect(await leadsTo(berth.visitor(), newInstanceId("open"))).toBe(`/p/app/open${TAIL}`);
  });

  it("looks the same for an app that the user may not use and for none", async () => {
    const pages = [];
    for (const each of [await ana.start("secret"), randomUUID(), "nonsense"]) {
      const { status, text } = await open(bob, each);
      pages.push([status, /<main.*?<code>/s.exec(text)[0]]);
    }
    expect(pages).toEqual(Array(3).fill([410, expect.stringContaining("an app that you cannot use")]));
    expect(pages[0]).toEqual(pages[1]);
  });

  it("starts nothing in a frame, and offers the way on", async () => {
    const overHttp = { accept: "text/html", referer: `${berth.url}app/echo` };
    for (const headers of [FRAME, overHttp]) {
      const { status, text } = await open(bob, id, headers);
      expect([status, text]).toEqual([410, expect.stringMatching(/href="\/p\/app\/echo\/a%2Fb[^>]*target="_top"/)]);
    }
    expect((await open(berth.visitor(), id, FRAME)).text).toContain("You are signed out");
  });

  it("offers the app's first page after a form", async () => {
    const post = async (user) => (await rawRequest(user, "POST", `app_proxy/${id}/save`, FRAME)).text;
    expect(await post(bob)).toContain('href="/p/app/echo/" target="_top">Open the app');
    expect(await post(berth.visitor())).toContain(`href="/p/app_proxy/${id}/" target="_top">Sign in`);
  });

  it("stays a 410 for scripts, also those that ask for HTML", async () => {
    for (const headers of [{}, { accept: "text/html", "sec-fetch-mode": "cors" }]) {
      const { status, text } = await open(bob, id, headers);
      expect([status, JSON.parse(text).data]).toEqual([410, "app_stopped_or_non_existent"]);
    }
  });

  it("finds the portal from the instance's host when the record is gone", async () => {
    const hosted = await ana.start("hosted");
    await open(ana, hosted, { ...TAB, host: "portal.test:81" });
    await ana.stop(hosted);
    await ana.until(hosted, "Stopped");
    const { instances } = berth.services.store;
    await Promise.all([instances.current.delete([hosted]), instances.ended.delete([hosted])]);
    const { headers } = await rawRequest(berth.visitor(), "GET", TAIL, { ...TAB, host: `app-${hosted}.apps.test` });
    expect(headers.location).toBe(`http://portal.test:81/p/app_proxy/${hosted}${TAIL}`);
    expect(await leadsTo(bob, hosted)).toBe(`/p/app/hosted${TAIL}`);
  });
});

it.each([
  ["POST", () => `app_proxy/${id}/form`, 410],
  ["GET", () => `heartbeat/${id}`, 410],
  ["GET", () => "admin/data", 410],
  ["GET", () => "api/v1/events", 403],
  ["GET", () => "app_direct_i/echo/a%20b/", 400],
  ["GET", () => `app_direct/${"x".repeat(1100)}/`, 400],
  ["POST", () => "issue", 400],
])("answers a refused navigation with a page (%#)", async (method, path, status) => {
  const reply = await rawRequest(bob, method, path(), { ...TAB, "sec-fetch-site": "same-origin" });
  expect([reply.status, reply.headers["content-type"]]).toEqual([status, expect.stringContaining("text/html")]);
  expect(reply.text).toContain("All apps");
});
