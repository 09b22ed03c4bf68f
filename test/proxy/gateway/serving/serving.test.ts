import { once } from "node:events";
import { createServer, request } from "node:http";
import { json } from "node:stream/consumers";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { echoApp, suiteCleanUps, testUsers } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";

const cleanUps = suiteCleanUps();
const sending = (...headers) => new URLSearchParams(headers.map((header) => ["header", header]));
const manyGroups = Array.from({ length: 1500 }, (_, index) => `department-${index}`);
let berth;
let ana;

beforeAll(async () => {
  const service = createServer((req, res) => {
    res.statusCode = req.headers["x-sp-userid"] ? 200 : 401;
    res.end(JSON.stringify({ url: req.url, user: req.headers["x-sp-userid"] }));
  });
  await once(service.listen(0, "127.0.0.1"), "listening");
  cleanUps.add(() => service.close().closeAllConnections());
  const specs = [
    echoApp("plain"),
    echoApp("kept", { "keep-prefix": true, "readiness-path": "/up?status=418", "readiness-statuses": [418] }),
    echoApp("edited", {
      "allow-framing": true,
      "rewrite-paths": false,
      "response-headers": { "X-Robots-Tag": "none", "Cache-Control": "private" },
      "remove-response-headers": ["x-powered-by"],
    }),
    echoApp("filtered", {
      "add-default-http-headers": false,
      "http-headers": { "X-SP-UserGroups": "#{T(java.lang.String).join(',', groups.?[#this.startsWith('SALES')])}" },
    }),
    { id: "service", "service-url": `http://127.0.0.1:${service.address().port}/base/`, "access-groups": "analysts" },
  ];
  const users = [...testUsers, { name: "many", password: "many-secret", groups: [...manyGroups, "sales"] }];
  const keys = { server: { servlet: { "context-path": "/portal" } }, proxy: { "heartbeat-timeout": -1, specs, users } };
  berth = await startBerth(keys, { cleanUp: cleanUps.add });
  ana = await berth.signIn("ana");
});
afterAll(cleanUps.run);

describe("an app under a sub-path", () => {
  let root;
  beforeAll(async () => {
    root = `/portal/app_proxy/${await ana.start("plain")}`;
  });

  it("has its redirects and cookies brought back under its prefix", async () => {
    const { headers } = await ana.fetch(`${root}/x?status=302&${sending("Location:/login", "Set-Cookie:a=1; Path=/")}`);
    expect([headers.get("location"), headers.getSetCookie()]).toEqual([`${root}/login`, [`a=1; Path=${root}/`]]);
  });

  it("gets a cookie back at either address that its pages may use", async () => {
    const { headers } = await ana.fetch(`app_direct/plain/x?${sending("Set-Cookie:a=1; Path=/")}`);
    const twinAt = (path) => expect.stringMatching(new RegExp(`^BERTH_SESSION_OF_a=[\\w-]{16}${path}; Path=${path}$`));
    const paths = ["/portal/app_direct/plain/", `${root}/`];
    expect(headers.getSetCookie()).toEqual(paths.flatMap((path) => [`a=1; Path=${path}`, twinAt(path)]));
  });

  it.each(["/portal/logout", "/portal/app/kept"])("can still send its user to %s", async (path) => {
    expect((await ana.fetch(`${root}/x?status=302&${sending(`Location:${path}`)}`)).headers.get("location")).toBe(path);
  });

  it("is named in the log, once, when it asks for an asset outside the prefix", async () => {
    for (const path of ["/favicon.ico", "/static/main.js?token=secret", "/static/main.css"]) {
      await ana.fetch(path, { headers: { referer: new URL(`${root}/`, berth.url).href } });
    }
    await expect.poll(berth.log).toMatch(/"plain" asked for \/static\/main.js, .*proxy.app-domain/);
    expect(berth.log().match(/outside its prefix/g)).toHaveLength(1);
  });

  it("gets a request that offers h2c as a plain one, body and all", async () => {
    const headers = ana.allHeaders({ Connection: "Upgrade, HTTP2-Settings", Upgrade: "h2c", "HTTP2-Settings": "AA" });
    const sent = request(new URL(`${root}/x`, berth.url), { method: "POST", headers, agent: false });
    const echo = await json((await once(sent.end("data"), "response"))[0]);
    expect([echo.body, echo.headers.upgrade, echo.headers["http2-settings"]]).toEqual(["data", undefined, undefined]);
  });
});

it("keeps the prefix that the app was told, by whichever route, and waits for its own sign of life", async () => {
  const id = await ana.start("kept");
  for (const route of [`app_proxy/${id}`, `api/route/${id}`, "app_direct/kept"]) {
    expect((await ana.get(`${route}/x?a=1`)).url).toBe(`/portal/app_proxy/${id}/x?a=1`);
  }
});

it("allows framing, sets and removes headers, and leaves paths alone when told to", async () => {
  const policy = "Content-Security-Policy:default-src 'self'; frame-ancestors 'none'";
  const query = sending("X-Frame-Options:DENY", policy, "X-Powered-By:x", "X-Robots-Tag:all", "Location:/login");
  const headers = Object.fromEntries((await ana.fetch(`app_direct/edited/x?${query}`)).headers);
  expect(headers).toMatchObject({
    "content-security-policy": "default-src 'self'",
    "x-robots-tag": "none",
    "cache-control": "private",
    location: "/login",
  });
  expect([headers["x-frame-options"], headers["x-powered-by"]]).toEqual([undefined, undefined]);
});

it("warns of a huge group list, which can be filtered", async () => {
  const many = await berth.signIn("many");
  expect((await many.get("app_direct/filtered/x")).headers["x-sp-usergroups"]).toBe("SALES");
  expect(berth.log()).not.toContain("bytes of headers");
  expect((await many.get("app_direct/plain/x")).headers["x-sp-usergroups"].split(",")).toHaveLength(1501);
  expect(berth.log()).toMatch(/specId=plain.*\d{5} bytes of headers.*add-default-http-headers/);
});

describe("an app with a service-url", () => {
  it("gets the login, the access rules and the identity headers, and no container", async () => {
    const id = await ana.start("service");
    expect(await ana.get(`app_proxy/${id}/x`)).toMatchObject({ code: 200, url: "/base/x", user: "ana" });
    expect((await berth.services.backend.list()).map((container) => container.id)).not.toContain(id);
    expect((await berth.script("bob").get("app_direct/service/x")).code).toBe(403);
    expect((await berth.visitor().get("app_direct/service/x")).code).toBe(302);
    await ana.stop(id);
    await ana.until(id, "Stopped");
  });

  it("fails to start, naming the address, when nothing is there", async () => {
    const closed = createServer();
    await once(closed.listen(0, "127.0.0.1"), "listening");
    const url = `http://127.0.0.1:${closed.address().port}`;
    closed.close();
    const other = await startBerth({ proxy: { "container-wait-time": 200, specs: [{ id: "s", "service-url": url }] } });
    expect((await other.script().get("app_direct/s/")).code).toBe(500);
    expect(other.log()).toMatch(new RegExp(`service did not answer.*${url}/ found nothing listening.*service-url`));
  });
});
