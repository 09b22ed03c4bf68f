import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

const asBrowser = { headers: { accept: "text/html" } };
const target = (response) => response.headers.get("location");

describe("simple logins", () => {
  const cleanUps = suiteCleanUps();
  let berth;
  beforeAll(async () => {
    berth = await startBerth({}, { cleanUp: cleanUps.add });
  });
  afterAll(cleanUps.run);

  it("sends people to the form, and tells scripts that they are signed out", async () => {
    const nobody = berth.visitor();
    expect(target(await nobody.fetch(""))).toBe("/login");
    expect(target(await nobody.fetch("app_i/echo/_", { method: "POST" }))).toBe("/login");
    expect(await nobody.get("api/proxy")).toEqual({
      code: 410,
      status: "fail",
      data: "shinyproxy_authentication_required",
    });
    expect((await berth.script("ana", "wrong").get("api/proxy")).code).toBe(401);
    expect((await nobody.fetch("app/echo", { headers: { "user-agent": "Mozilla/4.0 (ms-office)" } })).status).toBe(200);
  });

  it("takes the name in any case, and sets a cookie that scripts cannot read", async () => {
    const client = berth.visitor();
    const response = await client.submitLogin("ANA", "ana-secret");
    expect(response.headers.getSetCookie()).toContainEqual(
      expect.stringMatching(/^BERTH_SESSION=.*HttpOnly; SameSite=Lax/),
    );
    expect((await client.requestStart()).data.userId).toBe("ana");
    expect(berth.log()).toContain("User logged in [user: ana]");
  });

  it("refuses a wrong password, and keeps the name on one line of the log", async () => {
    expect(target(await berth.visitor().submitLogin("bob", "ana-secret"))).toBe("/login?error");
    expect(target(await berth.visitor().submitLogin("eve\nforged", ""))).toBe("/login?error");
    expect(berth.log()).toContain("Authentication failure [user: bob] [error: Bad credentials]");
    expect(berth.log()).not.toMatch(/^forged|ana-secret/m);
  });

  it("refuses a form that it did not hand out", async () => {
    const client = berth.visitor();
    const form = {
      method: "POST",
      body: new URLSearchParams({ username: "ana", password: "ana-secret", _csrf: "guess" }),
    };
    expect(target(await client.fetch("login", form))).toBe("/login?error=expired");
    await client.fetch("login");
    expect((await client.fetch("login", form)).status).toBe(403);
  });

  it("returns to the deep link, not to an asset that was asked for later", async () => {
    const client = berth.visitor();
    await client.fetch("app/echo/report?year=2026", asBrowser);
    await client.fetch("app_direct/echo/logo.png", { headers: { accept: "image/*" } });
    await client.signIn("ana", "ana-secret");
    expect(await (await client.fetch("auth-success")).text()).toContain("/app/echo/report?year=2026");
  });

  it.each(["//elsewhere.example/", "/\\elsewhere.example", "https://elsewhere.example/", "/\t/elsewhere.example"])(
    "never returns to %j",
    async (planted) => {
      const client = await berth.signIn();
      client.cookies.set("BERTH_SESSION_RETURN", Buffer.from(planted).toString("base64url"));
      expect(await (await client.fetch("auth-success")).text()).not.toContain("elsewhere");
    },
  );

  it("replaces the login at each sign-in", async () => {
    const client = await berth.signIn();
    const before = client.allHeaders();
    await client.signIn("bob", "bob-secret");
    expect((await berth.visitor().fetch("api/proxy", { headers: before })).status).toBe(410);
    expect((await client.get("api/proxy")).code).toBe(200);
  });

  it("ends the login and its sockets at logout", async () => {
    const client = await berth.signIn("root");
    const before = client.allHeaders();
    const closed = once(await client.socket("app_direct/echo/"), "close");
    expect(target(await client.fetch("logout"))).toBe("/login");
    await closed;
    expect((await berth.visitor().fetch("api/proxy", { headers: before })).status).toBe(410);
    expect(berth.log()).toContain("User logged out [user: root]");
  });
});

describe("without logins", () => {
  const start = () => startBerth({ proxy: { authentication: "none", users: undefined, "admin-groups": "anonymous" } });

  it("gives each browser an app of its own, and makes nobody an admin", async () => {
    const berth = await start();
    const [one, other] = [berth.visitor(), berth.visitor()];
    await Promise.all([one.fetch(""), other.fetch("")]);
    const [id] = await Promise.all([one.start(), other.start()]);
    const { headers } = await one.get(`app_proxy/${id}/x`);
    expect(headers["x-sp-userid"]).toMatch(/^[0-9a-f-]{36}$/);
    expect((await other.get(`app_proxy/${id}/x`)).code).toBe(410);
    expect((await one.get("admin/data")).code).toBe(410);
  });

  it("starts and stores nothing for a client that returns no cookie", async () => {
    const berth = await start();
    for (const [method, path] of [
      ["GET", "app_direct/echo/"],
      ["POST", "app_i/echo/_"],
      ["POST", "api/proxy/echo"],
    ]) {
      const response = await fetch(berth.url + path, { method });
      expect([response.status, (await response.json()).data]).toEqual([400, "cookies required"]);
    }
    expect((await fetch(berth.url)).status).toBe(200);
    expect(await berth.services.store.instances.listCurrent()).toEqual([]);
    expect(await berth.services.store.logins.allTerms()).toEqual([]);

    const browser = berth.visitor();
    expect((await browser.fetch(target(await browser.fetch("app_direct/echo/")))).status).toBe(200);
  });
});
