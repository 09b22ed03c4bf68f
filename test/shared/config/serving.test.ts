import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { stringify } from "yaml";
import { parseConfig } from "../../../shared/config/index.ts";
import { explain } from "../../../shared/lifecycle/explain/explain.ts";
import { scratchDir } from "../../support/scratch.ts";

const fileOf = (app, proxy) => stringify({ proxy: { authentication: "none", ...proxy, specs: [{ id: "a", ...app }] } });

function explained(app, proxy) {
  const folder = scratchDir({ "application.yml": fileOf(app, proxy) });
  return explain(join(folder, "application.yml"), { appId: "a", userName: "ana" });
}

describe("a preset", () => {
  it.each([
    ["shiny", 3838],
    ["shiny-python", 8000],
    ["streamlit", 8501],
    ["dash", 8050],
    ["gradio", 7860],
    ["jupyter", 8888],
    ["rstudio", 8787],
    ["code-server", 8080],
    ["marimo", 2718],
    ["marimo-editor", 2718],
    ["panel", 5006],
    ["voila", 8866],
    ["fastapi", 8000],
    ["plumber", 8000],
    ["static", 80],
  ])("lets a %s app start from an id, a type and an image", async (type, port) => {
    const { error, preset, request } = await explained({ type, "container-image": "image" });
    expect([error, preset.type, preset.set.port]).toEqual([undefined, type, port]);
    expect(JSON.stringify(request)).toContain(`${port}/tcp`);
    expect(JSON.stringify(request)).not.toMatch(/#\{|\$\(/);
  });

  it("gives way to the app's own keys, and explain lists only what it set", async () => {
    const own = { port: 9000, "container-env": { HOST: "::" }, "websocket-reconnection-mode": "Confirm" };
    expect((await explained({ type: "dash", "container-image": "image", ...own })).preset.set).toEqual({
      "container-env.PORT": "9000",
      "container-env.DASH_REQUESTS_PATHNAME_PREFIX": expect.stringMatching(/^\/app_proxy\/[\w-]{36}\/$/),
    });
  });

  it("keeps a process on loopback, and at the root of its own host", async () => {
    const { preset } = await explained({ type: "jupyter" }, { "container-backend": "process", "app-domain": "a.test" });
    expect(preset.set["container-cmd"]).toEqual(
      expect.arrayContaining(["--ServerApp.ip=127.0.0.1", "--ServerApp.base_url=/"]),
    );
  });
});

it("asks a service for its own name over HTTPS, and asks no back end", async () => {
  const { headers, request, serviceUrl } = await explained({ "service-url": "https://bi.test/x" });
  expect([headers, request, serviceUrl]).toEqual([{ Host: "bi.test" }, undefined, "https://bi.test/x"]);
});

it.each([
  ["proxy.app-domain", {}, { "app-domain": "https://apps.test" }],
  ["proxy.specs[0].type", { type: "flask" }],
  ["proxy.specs[0].response-headers.Content-Length", { "response-headers": { "Content-Length": 1 } }],
  ["proxy.specs[0].remove-response-headers[0]", { "remove-response-headers": ["X Y"] }],
  ["proxy.specs[0].service-url", { "service-url": "http://a:b@bi.test" }],
  ["proxy.specs[0].container-cmd", { "service-url": "http://bi.test", "container-cmd": ["x"] }],
])("refuses a faulty %s", (key, app, proxy) => {
  expect(parseConfig(fileOf(app, proxy), { env: {} }).errors).toMatchObject([{ key, line: expect.any(Number) }]);
});

it("names code-server's program where a command replaces the entry point", async () => {
  const app = { type: "code-server", "container-image": "image" };
  const firstWord = async (backend) =>
    (await explained(app, { "container-backend": backend })).preset.set["container-cmd"][0];
  expect(await Promise.all(["docker", "docker-swarm", "kubernetes"].map(firstWord))).toEqual([
    "--auth=none",
    "code-server",
    "code-server",
  ]);
});

describe("ways around the login", () => {
  const direct = { "internal-networking": true };
  const swarm = { "container-backend": "docker-swarm" };
  const cluster = { "container-backend": "kubernetes", kubernetes: direct };
  const policy = { "kubernetes-additional-manifests": ["kind: NetworkPolicy"] };
  const warningsOf = (app, proxy) =>
    parseConfig(fileOf({ "container-image": "image", ...app }, proxy), { env: {} }).warnings;

  it.each([
    [/Swarm publishes .* every interface/, {}, swarm],
    [/port on every node/, {}, { "container-backend": "kubernetes" }],
    [/published on every interface/, {}, { docker: { "target-bind-ip": "0.0.0.0" } }],
    [/jupyter .*enable_icc=false/, { type: "jupyter" }, {}],
    [/rstudio .*network of their own/, { type: "rstudio", "container-network": "apps" }, { docker: direct }],
    [/code-server .*NetworkPolicy/, { type: "code-server" }, cluster],
    [/marimo-editor .*enable_icc=false/, { type: "marimo-editor" }, {}],
  ])("are warned of: %s", (message, app, proxy) => {
    expect(warningsOf(app, proxy)).toMatchObject([{ message: expect.stringMatching(message) }]);
  });

  it.each([
    [{ type: "shiny" }, {}],
    [{ type: "marimo" }, {}],
    [{}, { ...swarm, docker: direct }],
    [{ type: "jupyter", "container-network": "apart" }, {}],
    [{ type: "jupyter", "container-network": "of-#{userId}" }, { docker: direct }],
    [{ type: "jupyter", ...policy }, cluster],
  ])("are not seen in %j with %j", (app, proxy) => {
    expect(warningsOf(app, proxy)).toEqual([]);
  });
});

it("warns of a cache-headers-mode only where browser-cache overrides it", () => {
  const warned = (app) =>
    parseConfig(fileOf({ "container-image": "image", "cache-headers-mode": "Passthrough", ...app }), { env: {} })
      .warnings;
  expect(warned({ "browser-cache": true })).toMatchObject([{ message: expect.stringContaining("has no effect") }]);
  expect(warned({ type: "shiny" })).toEqual([]);
});

it.each([
  [{ type: "dash" }, { compression: true, browserCache: true, startAtSignIn: false }],
  [{ compression: false }, { compression: false, browserCache: false, startAtSignIn: false }],
  [{ "start-at-sign-in": "#{groups.isEmpty()}" }, { startAtSignIn: true }],
  [{ "start-at-sign-in": "#{groups.contains('SALES')}" }, { startAtSignIn: false }],
])("explains how %j opens", async (app, opening) => {
  const proxy = { authentication: "simple", users: [{ name: "ana", password: "ana-secret" }] };
  expect(await explained({ "container-image": "image", ...app }, proxy)).toMatchObject({ opening });
});
