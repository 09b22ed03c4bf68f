import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { roundTrip } from "../../support/client.ts";
import { locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const basic = (name, password) => `Basic ${btoa(`${name}:${password}`)}`;
const TAB = { accept: "text/html", "sec-fetch-dest": "document", "upgrade-insecure-requests": "1" };
const cleanUps = suiteCleanUps();
let berth;
beforeAll(async () => {
  const specs = [echoApp(), echoApp("open", { public: true })];
  berth = await startBerth({ proxy: { specs } }, { cleanUp: cleanUps.add });
});
afterAll(cleanUps.run);

const seenBy = async (client, id, headers) =>
  (await (await client.fetch(`app_proxy/${id}/`, { headers })).json()).headers;

describe("credentials that an app has asked for", () => {
  it("go to the app, and the cookie names the user", async () => {
    const ana = await berth.signIn();
    const id = await ana.start();
    for (const authorization of [...Array(12).fill(basic("ana", "the app's")), basic("bob", "bob-secret")]) {
      expect(await seenBy(ana, id, { authorization })).toMatchObject({ authorization, "x-sp-userid": "ana" });
    }
    const socket = await ana.socket(`app_proxy/${id}/`, { authorization: basic("ana", "the app's") });
    expect(await roundTrip(socket, "hello")).toBe("hello");
    expect(berth.log()).not.toContain("Authentication failure [user: ana]");
  });

  it("do not lift the check of the origin", async () => {
    const headers = { authorization: basic("ana", "ana-secret"), origin: "https://other.example" };
    expect((await (await berth.signIn()).fetch("app_i/open/_", { method: "POST", headers })).status).toBe(403);
  });

  it("go to a visitor's public app, unless they are a password of Berth's from a script", async () => {
    const visitor = berth.visitor();
    await visitor.fetch("");
    const id = await visitor.start("open");
    for (const from of [{}, { "sec-fetch-dest": "empty" }]) {
      for (const authorization of [...Array(12).fill(basic("root", "the app's")), "Bearer own"]) {
        expect(await seenBy(visitor, id, { ...from, authorization })).toMatchObject({ authorization });
      }
    }
    const headers = { authorization: basic("root", "root-secret") };
    const asRoot = await (await visitor.fetch("app_direct/open/", { headers })).json();
    expect([asRoot.headers["x-sp-userid"], asRoot.headers.authorization]).toEqual(["root", undefined]);
  });

  it("count as no failed sign-in once the login has ended", async () => {
    const headers = { authorization: basic("carl", "the app's"), cookie: "BERTH_SESSION=ended" };
    const fetchAs = (more) => berth.visitor().fetch("app_proxy/some-id/", { headers: { ...headers, ...more } });
    expect((await fetchAs({ "sec-fetch-dest": "empty" })).status).toBe(410);
    expect(locationOf(await fetchAs(TAB))).toBe("/login?continue=/app_proxy/some-id/");
    expect(berth.log()).not.toContain("[user: carl]");
  });
});

it("makes a key for a script that sends both its password and a cookie", async () => {
  const bob = await berth.signIn("bob");
  const ask = async (authorization) =>
    (await bob.fetch("api/v1/keys", { method: "POST", json: { name: "job" }, headers: { authorization } })).status;
  expect(await ask(basic("bob", "bob-secret"))).toBe(201);
  expect(await ask(basic("bob", "wrong"))).toBe(403);
  expect(await ask(basic("ana", "ana-secret"))).toBe(403);
});

it.each(["", "api/proxy", "api/v1/about", "app/echo", "app_direct/echo/", "app_direct/open/", "app_proxy/id/"])(
  "answers a script's wrong password at /%s with 401",
  async (path) => {
    const { status, headers } = await berth.script(`nobody at ${path}`, "wrong").fetch(path);
    expect([status, headers.has("www-authenticate"), headers.getSetCookie()]).toEqual([401, true, []]);
  },
);

it("shows a person the form, however often their browser sends a wrong password", async () => {
  for (let attempt = 0; attempt < 12; attempt++) {
    const page = await berth.script("dora", `wrong-${attempt}`).fetch("login", { headers: TAB });
    expect([page.status, page.headers.get("content-type")]).toEqual([200, expect.stringContaining("html")]);
  }
});

describe("lengths", () => {
  const marks = (count) => "\u0301\u0323".repeat(count / 2);

  it.each([
    [marks(1026), "x", "A user name can have at most 1,024 characters."],
    ["ana", marks(8194).replaceAll("\u0301", "a"), "A password can have at most 8,192 characters."],
  ])("refuses what is too long, by name, and counts no failure", async (name, password, message) => {
    const before = berth.log();
    const form = await berth.visitor().submitLogin(name + name.slice(4).repeat(40), password);
    expect([form.status, await form.text()]).toEqual([400, expect.stringContaining(message)]);
    expect(await berth.script(name, password.replace(/\W/g, "b")).get("api/proxy")).toMatchObject({
      code: 401,
      message,
    });
    expect(berth.log().slice(before.length)).not.toContain("Bad credentials");
  });

  it("takes a name and a password at the limits, counted in characters", async () => {
    const [name, password] = ["𝒶".repeat(1024), "𝒷".repeat(8192)];
    const own = await startBerth({ proxy: { users: [{ name, password }] } });
    const client = await own.signIn(name, password);
    expect((await client.get("api/proxy")).code).toBe(200);
    expect(client.allHeaders().cookie.length).toBeLessThan(500);
  });
});
