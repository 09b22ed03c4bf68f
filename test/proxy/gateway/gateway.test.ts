import { once } from "node:events";
import { get } from "node:http";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { echoApp, suiteCleanUps, testUsers } from "../../support/berth.ts";
import { roundTrip } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";

const cleanUps = suiteCleanUps();
let berth, ana, bob, id;

beforeAll(async () => {
  const specs = [
    echoApp("echo", {
      "max-instances": -1,
      "target-path": "//base//",
      "http-headers": { "X-Team": "#{groups[0]}", "x-sp-userid": "overridden" },
    }),
    echoApp("plain", { "add-default-http-headers": false, "cache-headers-mode": "Passthrough" }),
    echoApp("ports", {
      "container-cmd": ["sh", "-c", `ECHO_EXTRA_PORTS=$PORT_API exec "$0" "$1"`, ...echoApp()["container-cmd"]],
      "additional-port-mappings": [{ name: "api", port: 9000, "target-path": "/v2" }],
    }),
  ];
  const users = [...testUsers, { name: "李雷", password: "李雷-secret", groups: "équipe" }];
  berth = await startBerth({ proxy: { specs, users } }, { cleanUp: cleanUps.add });
  [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
  id = await ana.start();
});
afterAll(cleanUps.run);

const echoed = async (client, path, headers) => (await client.fetch(path, { headers })).json();

describe("what the app gets", () => {
  it("is the path below target-path, with the query as it was", async () => {
    expect((await ana.get(`app_proxy/${id}/a%20b/c?x=%2F&x=2`)).url).toBe("/base/a%20b/c?x=%2F&x=2");
    expect((await ana.get(`api/route/${id}/`)).url).toBe("/base/");
  });

  it("names the owner, whatever the client claims", async () => {
    const claims = { "X-SP-UserId": "root", "X-SP-Other": "x", "X-Team": "mine", "X-Forwarded-For": "192.0.2.1" };
    const { headers } = await echoed(ana, `app_proxy/${id}/x`, claims);
    expect(headers).toMatchObject({
      "x-sp-userid": "ana",
      "x-sp-usergroups": "ANALYSTS",
      "x-team": "ANALYSTS",
      "x-forwarded-for": "127.0.0.1",
      "x-forwarded-host": `127.0.0.1:${berth.port}`,
    });
    expect(headers).not.toHaveProperty("x-sp-other");
  });

  it("names an owner outside Latin-1 too", async () => {
    const { headers } = await berth.script("李雷").get("app_direct/echo/");
    expect(decodeURIComponent(headers["x-sp-userid"])).toBe("李雷");
  });

  it("holds no identity header when they are off", async () => {
    const response = await ana.fetch("app_direct/plain/?header=Cache-Control:max-age=5", {
      headers: { "X-SP-UserId": "root" },
    });
    expect((await response.json()).headers).not.toHaveProperty("x-sp-userid");
    expect(response.headers.get("cache-control")).toBe("max-age=5");
  });

  it("holds neither Berth's cookie nor the password, but does hold the app's own credentials", async () => {
    const cookie = `own=1; ${ana.allHeaders().cookie}`;
    const { headers } = await echoed(ana, `app_proxy/${id}/x`, { cookie, authorization: "Token for-the-app" });
    expect(headers).toMatchObject({ cookie: "own=1", authorization: "Token for-the-app" });
    expect((await berth.script("ana").get(`app_proxy/${id}/x`)).headers).not.toHaveProperty("authorization");
  });

  it("goes to an extra port under that port's name", async () => {
    const ports = await ana.start("ports");
    const [main, extra] = await Promise.all(["apix", "api/items"].map((path) => ana.get(`app_proxy/${ports}/${path}`)));
    expect([main.url, extra.url]).toEqual(["/apix", "/v2/items"]);
    expect(extra.port).not.toBe(main.port);
    expect((await ana.fetch(`app_proxy/${ports}/api?q`)).headers.get("location")).toBe(`/app_proxy/${ports}/api/?q`);
  });

  it.each(["..", "%2e%2E", "a/../..", "..%2f", "..;"])("never climbs out of target-path with %s", async (segment) => {
    const request = get({
      port: berth.port,
      host: "127.0.0.1",
      path: `/app_proxy/${id}/${segment}/x`,
      headers: ana.allHeaders(),
    });
    expect((await once(request, "response"))[0].resume().statusCode).toBe(400);
  });
});

describe("what the browser gets", () => {
  it("cannot replace the login", async () => {
    const response = await ana.fetch(`app_proxy/${id}/x?header=Set-Cookie:BERTH_SESSION=taken&header=Set-Cookie:own=2`);
    expect(response.headers.getSetCookie()).toEqual(["own=2"]);
  });

  it("has Berth's script only in a framed page", async () => {
    // `fetch` always says that it is no navigation.
    const page = (path) =>
      once(get(new URL(path, berth.url), { headers: ana.allHeaders({ accept: "text/html" }) }), "response").then(
        async ([reply]) => (await reply.toArray()).join(""),
      );
    const [, script] = /<script src="([^"]*frame\.js)"/.exec(await page(`app_proxy/${id}/page`));
    expect((await ana.fetch(script)).status).toBe(200);
    expect(await page("app_direct/echo/page")).not.toContain("frame.js");
    expect(await page(`api/route/${id}/page`)).not.toContain("frame.js");
  });
});

describe("who gets through", () => {
  it("is the owner alone", async () => {
    const root = await berth.signIn("root");
    const own = await bob.start();
    for (const other of [bob, root]) {
      expect(await other.get(`app_proxy/${id}/`)).toMatchObject({ code: 410, data: "app_stopped_or_non_existent" });
      expect(await other.get(`api/route/${id}/`)).toEqual({ code: 403, text: "Not authorized to access this proxy" });
      await expect(other.socket(`app_proxy/${id}/`)).rejects.toThrow("410");
    }
    expect((await bob.get(`app_proxy/${own}/?sp_proxy_id=${id}`)).code).toBe(410);
    expect(await berth.visitor().get(`app_proxy/${id}/`)).toMatchObject({ data: "shinyproxy_authentication_required" });
    await expect(berth.visitor().socket(`app_proxy/${id}/`)).rejects.toThrow("410");
  });

  it("costs the store nothing for each request", async () => {
    const reads = [vi.spyOn(berth.services.store.instances, "getLive"), vi.spyOn(berth.services.store.logins, "get")];
    const startedAt = Date.now();
    for (let count = 0; count < 200; count++) await ana.get(`app_proxy/${id}/x`);
    const seconds = Math.ceil((Date.now() - startedAt) / 1000);
    for (const read of reads) expect(read.mock.calls.length).toBeLessThanOrEqual(seconds + 1);
    vi.restoreAllMocks();
  });
});

describe("/app_direct", () => {
  it("starts one instance for many requests at once, and passes their bodies on", async () => {
    const replies = await Promise.all([1, 2, 3, 4, 5].map((n) => ana.call("POST", "app_direct_i/echo/many/x", n)));
    expect(replies.map(({ body }) => body)).toEqual(["1", "2", "3", "4", "5"]);
    expect(new Set(replies.map(({ pid }) => pid)).size).toBe(1);
    expect(replies[0].env.SHINYPROXY_PUBLIC_PATH).toBe("/app_direct_i/echo/many");
  });

  it("starts anew after a stop, which closes the sockets", async () => {
    const socket = await ana.socket("app_direct_i/echo/again/");
    const first = JSON.parse(await roundTrip(socket, "describe"));
    const { data } = await ana.get("api/proxy");
    const closed = once(socket, "close");
    await ana.stop(data.find((one) => one.runtimeValues.SHINYPROXY_APP_INSTANCE === "again").id);
    await closed;
    const second = await ana.get("app_direct_i/echo/again/x");
    expect(second.code).toBe(200);
    expect(second.pid).not.toBe(first.pid);
  });

  it("adds the slash and keeps the query, and refuses a bad name", async () => {
    expect((await ana.fetch("app_direct/echo?a=1")).headers.get("location")).toBe("/app_direct/echo/?a=1");
    expect((await ana.get("app_direct_i/echo/a%20b/")).code).toBe(403);
  });
});
