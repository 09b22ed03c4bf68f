import { expect, it } from "vitest";
import { echoApp } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";
import { rawRequest } from "../../support/raw-request.ts";

const headersOf = async (client, path, headers) => (await rawRequest(client, "GET", path, headers)).headers;
const ancestors = (headers) => /frame-ancestors ([^;,]*)/.exec(headers["content-security-policy"])?.[1];

it("is strict by default", async () => {
  const berth = await startBerth();
  const { headers, text } = await rawRequest(berth.visitor(), "GET", "login");
  const nonce = /<script nonce="([^"]+)"/.exec(text)[1];
  expect(headers["content-security-policy"]).toContain(`script-src 'nonce-${nonce}' 'strict-dynamic';`);
  expect(headers["content-security-policy"]).not.toContain("unsafe");
  expect((await headersOf(berth.visitor(), "login"))["content-security-policy"]).not.toContain(nonce);
  expect(ancestors(headers)).toBe("'self'");
  expect(headers).toMatchObject({ "x-content-type-options": "nosniff", "x-xss-protection": "0" });
  expect(headers).not.toHaveProperty("strict-transport-security");
});

it.each([
  ["disable", undefined, undefined],
  ["DENY", "'none'", "DENY"],
  ["sameorigin", "'self'", "SAMEORIGIN"],
  ["allow-from https://a.example, https://*.b.example", "'self' https://a.example https://*.b.example", undefined],
  ["misspelt", "'none'", "DENY"],
])("follows frame-options: %s", async (setting, sources, older) => {
  const headers = await headersOf((await startBerth({ server: { "frame-options": setting } })).visitor(), "login");
  expect([ancestors(headers), headers["x-frame-options"]]).toEqual([sources, older]);
});

it("leaves out what api-security turns off, and opens to any origin without cookies", async () => {
  const off = { "disable-no-sniff-header": true, "disable-hsts-header": true, "disable-xss-protection-header": true };
  const proxy = { "public-url": "https://apps.example", "api-security": { ...off, "cors-allowed-origins": "*" } };
  const ana = await (await startBerth({ proxy })).signIn();
  const origin = "https://other.example";
  const headers = await headersOf(ana, "api/proxy", { origin });
  expect(Object.keys(headers).filter((name) => /^(x-|strict)|credentials/.test(name))).toEqual([]);
  expect(headers["access-control-allow-origin"]).toBe("*");
  expect((await rawRequest(ana, "POST", "app_i/echo/_", { origin })).status).toBe(403);
});

it("applies the server's settings to apps' replies, and confines their service workers", async () => {
  const script = `require("http").createServer((_, res) => res.writeHead(200,
    { "X-Team": "app", "Service-Worker-Allowed": "/" }).end()).listen(process.env.PORT, "127.0.0.1")`;
  const proxy = {
    "public-url": "https://apps.example",
    "same-site-cookie": "None",
    "api-security": { "custom-headers": [{ name: "X-Team", value: "data" }] },
    specs: [{ id: "echo", "container-cmd": [process.execPath, "-e", script] }],
  };
  const berth = await startBerth({ proxy, server: { "frame-options": "deny" } });
  const ana = berth.visitor();
  const [cookie] = (await ana.submitLogin("ana", "ana-secret")).headers.getSetCookie();
  expect(cookie).toMatch(/^BERTH_SESSION=.*HttpOnly; Secure; SameSite=None/);
  const id = await ana.start();
  const common = { "x-team": "data", "strict-transport-security": "max-age=31536000; includeSubDomains" };
  expect(await headersOf(ana, "")).toMatchObject(common);
  const headers = await headersOf(ana, `app_proxy/${id}/`, { accept: "text/html" });
  expect(headers).toMatchObject({ ...common, "service-worker-allowed": `/app_proxy/${id}/` });
  expect([ancestors(headers), headers["x-frame-options"]]).toEqual(["'self'", undefined]);
});

it("answers only to allowed-hosts and the public address", async () => {
  const berth = await startBerth({ proxy: { "allowed-hosts": "Apps.example", "public-url": "http://www.example" } });
  const statusAt = async (host, path) => (await rawRequest(berth.visitor(), "GET", path, { host })).status;
  expect([await statusAt("apps.example:8080", "login"), await statusAt("www.example", "login")]).toEqual([200, 200]);
  expect([await statusAt("other.example", "login"), await statusAt("other.example", "app_direct/echo/")]).toEqual([
    421, 421,
  ]);
});

it("shows an app's settings only when asked to, and never its secrets", async () => {
  const specs = [
    echoApp("echo", {
      "container-env": { COLOUR: "blue", DB_PASSWORD: "hidden-1", DB_URL: "postgres://ana:hidden-2@db/x" },
      "http-headers": { Authorization: "hidden-3" },
      "docker-registry-password": "hidden-4",
    }),
  ];
  const specWith = async (security) =>
    (await (await startBerth({ proxy: { specs, "api-security": security } })).script().get("api/proxyspec/echo")).data;
  expect(await specWith({})).not.toHaveProperty("containerSpecs");
  const shown = await specWith({ "hide-spec-details": false });
  expect(shown.containerSpecs[0]).toMatchObject({
    env: { COLOUR: "blue" },
    cmd: specs[0]["container-cmd"],
    image: null,
  });
  expect(JSON.stringify(shown)).not.toContain("hidden-");
});
