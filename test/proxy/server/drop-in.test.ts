// What scripts, balancers and apps that were set up for ShinyProxy rely on.
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, it } from "vitest";
import { clientOf } from "../../../proxy/http/client.ts";
import { echoApp, suiteCleanUps, testUsers } from "../../support/berth.ts";
import { configOf } from "../../support/config.ts";
import { startBerth } from "../../support/in-process.ts";
import { rawRequest } from "../../support/raw-request.ts";

const ORIGIN = "https://intranet.example.org";
const cleanUps = suiteCleanUps();
let berth;
let zoe;
let id;

beforeAll(async () => {
  const env = { FIRST: "#{groups[0]}", NAME: "#{proxySpec.displayName ?: 'none'}", SHOWN: "#{proxy.displayName}" };
  const attributes = [
    { name: "owner", expression: "#{userId}" },
    { name: "actor", expression: "#{event.actor}" },
  ];
  const keys = {
    server: { "forward-headers-strategy": "native", "trusted-hops": 2 },
    management: { server: { port: 0 }, "prometheus.metrics.export.enabled": true },
    proxy: {
      users: [...testUsers, { name: "zoe", password: "zoe-secret", groups: ["Zeta", "alpha"] }],
      "api-security": { "cors-allowed-origins": [ORIGIN], "cors-allowed-methods": ["GET", "head", "POST"] },
      "usage-stats": [{ url: "usage.csv", attributes }],
      specs: [echoApp("echo", { "container-env": env }), echoApp("closed", { "access-groups": "admins" })],
    },
  };
  berth = await startBerth(keys, { cleanUp: cleanUps.add });
  zoe = await berth.signIn("zoe");
  id = await zoe.start();
});
afterAll(cleanUps.run);

function exchange(port, head) {
  const socket = connect(port, "127.0.0.1");
  socket.write(`${head}\r\n\r\n`);
  return text(socket);
}

it("answers HTTP/1.0 without Host on both ports and from an app, and still requires it of HTTP/1.1", async () => {
  const cookie = `Cookie: ${zoe.allHeaders().cookie}`;
  expect(await exchange(berth.port, "GET /login HTTP/1.0")).toMatch(/^HTTP\/1.1 200/);
  expect(await exchange(berth.managementPort, "GET /actuator/health HTTP/1.0")).toMatch(/^HTTP\/1.1 200/);
  expect(await exchange(berth.port, `GET /app_proxy/${id}/x HTTP/1.0\r\n${cookie}`)).toContain(
    `"host":"127.0.0.1:${berth.port}"`,
  );
  expect(await exchange(berth.port, "GET /login HTTP/1.1\r\nConnection: close")).toMatch(/^HTTP\/1.1 400/);
});

it("sorts a listed user's groups, and shows expressions no display name where none is set", async () => {
  expect(await zoe.get(`app_proxy/${id}/x`)).toMatchObject({
    headers: { "x-sp-usergroups": "ALPHA,ZETA" },
    env: { SHINYPROXY_USERGROUPS: "ALPHA,ZETA", FIRST: "ALPHA", NAME: "none", SHOWN: "echo" },
  });
  expect((await zoe.get("api/proxyspec/echo")).data.displayName).toBe("echo");
});

it("takes the client's address from as many hops as are trusted", async () => {
  const seen = async (chain) => {
    const reply = await zoe.fetch(`app_proxy/${id}/x`, { headers: { "x-forwarded-for": chain } });
    return (await reply.json()).headers["x-forwarded-for"];
  };
  expect(await seen("192.0.2.1, 192.0.2.2, 192.0.2.3")).toBe("192.0.2.2");
  expect(await seen("192.0.2.1")).toBe("192.0.2.1");
  const request = { socket: {}, headers: { host: "a:1", "x-forwarded-for": "192.0.2.1, 192.0.2.2" } };
  expect(clientOf(request, configOf("server.forward-headers-strategy: native")).address).toBe("192.0.2.2");
});

it("offers another origin only the listed methods", async () => {
  const asked = { origin: ORIGIN, "access-control-request-method": "PUT" };
  const { headers } = await rawRequest(berth.visitor(), "OPTIONS", "api/proxy", asked);
  expect(headers["access-control-allow-methods"]).toBe("GET, HEAD, POST");
});

it.each([
  ["zoe", "POST", "app_i/closed/_/x", 403],
  ["zoe", "PUT", "app_i/closed/_", 403],
  ["zoe", "DELETE", "app/closed", 403],
  ["zoe", "POST", "app/unknown/x", 403],
  ["zoe", "GET", "admin/delegate-proxy", 403],
  ["zoe", "GET", "admin/unknown", 403],
  ["zoe", "POST", "app_i/echo/_/x", 405],
  ["root", "POST", "app_i/closed/_/x", 405],
  ["root", "GET", "admin/delegate-proxy", 405],
  ["root", "GET", "admin/unknown", 404],
])("answers %s's %s /%s with %i", async (name, method, path, code) => {
  expect((await berth.script(name).call(method, path)).code).toBe(code);
});

it("logs the cure when it denies another site's frame", async () => {
  await rawRequest(zoe, "GET", "app/echo", { "sec-fetch-dest": "iframe", "sec-fetch-site": "same-origin" });
  expect(berth.log()).not.toContain("frame-options");
  await rawRequest(zoe, "GET", "app/echo", { "sec-fetch-dest": "iframe", "sec-fetch-site": "cross-site" });
  expect(berth.log()).toContain("server.frame-options: allow-from ORIGIN");
});

it("reports a container without a namespace in the default one, and who stopped whose app", async () => {
  const metrics = await (await fetch(`http://127.0.0.1:${berth.managementPort}/actuator/prometheus`)).text();
  expect(metrics).toMatch(/^appInfo\{.*proxy_namespace="default"/m);
  await berth.script("root").stop(id);
  await expect
    .poll(() => readFileSync(join(berth.dir, "usage.csv"), "utf8"))
    .toContain('"zoe","ProxyStop","echo","zoe","root"');
});
