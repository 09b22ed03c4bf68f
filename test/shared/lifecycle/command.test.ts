// `container-args`, `container-working-dir` and the time-outs of workspaces, from the file to a back end's request.
import { realpathSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { stringify } from "yaml";
import { HOUR } from "../../../shared/base/time.ts";
import { fingerprintOf } from "../../../shared/catalog/fingerprint.ts";
import { loadConfig } from "../../../shared/config/index.ts";
import { explain } from "../../../shared/lifecycle/explain/explain.ts";
import { echoApp } from "../../support/berth.ts";
import { configOf } from "../../support/config.ts";
import { startBerth } from "../../support/in-process.ts";
import { scratchDir } from "../../support/scratch.ts";

const PROCESS = { "container-backend": "process" };
const ECS = {
  "container-backend": "ecs",
  ecs: { name: "c", region: "eu-west-1", subnets: ["s"], "security-groups": ["g"] },
};

function fileWith(app, proxy) {
  const specs = [{ id: "a", "container-image": "image", ...app }];
  const users = [{ name: "ana", password: "secret" }];
  const text = stringify({ proxy: { authentication: "simple", users, ...proxy, specs } });
  return join(scratchDir({ "application.yml": text, "site/index.html": "" }), "application.yml");
}

const explained = (app, proxy, userName = "ana") => explain(fileWith(app, proxy), { appId: "a", userName, groups: [] });
const loaded = (app, proxy) => loadConfig(fileWith(app, proxy), { env: {} });

describe("container-args", () => {
  it.each([
    [{ type: "code-server", "container-args": ["/home/#{userId}"] }, ["--disable-telemetry", "/home/ana"]],
    [{ type: "panel" }, ["--use-xheaders", "app.py"]],
    [{ type: "panel", "container-args": ["a.py", "b.py"] }, ["--use-xheaders", "a.py", "b.py"]],
    [{ type: "streamlit", "container-args": ["home.py"] }, ["run", "home.py"]],
    [{ type: "panel", "container-cmd": ["start"], "container-args": ["-v"] }, ["start", "-v"]],
  ])("ends the command of %j", async (app, end) => {
    expect((await explained(app)).request.create.Cmd.slice(-end.length)).toEqual(end);
  });

  it.each(["shiny", "streamlit", "fastapi", "plumber", "static"])(
    "unset, leaves a %s image its command",
    async (type) => {
      expect((await explained({ type })).request.create.Cmd).toBeUndefined();
    },
  );

  it.each([{}, { type: "rstudio" }])("is refused where there is no command to add to: %j", (app) => {
    expect(loaded({ ...app, "container-args": ["-v"] }).errors).toMatchObject([
      { key: "proxy.specs[0].container-args", message: expect.stringContaining("container-cmd") },
    ]);
  });
});

describe("container-working-dir", () => {
  it.each([
    ["WorkingDir", {}],
    ["Dir", { "container-backend": "docker-swarm" }],
    ["workingDir", { "container-backend": "kubernetes" }],
    ["workingDirectory", ECS],
  ])("is the container's %s", async (field, proxy) => {
    const app = {
      "container-working-dir": "/home/#{userId}",
      "container-memory-request": "1g",
      "container-cpu-request": 512,
    };
    const { request } = await explained(
      field === "workingDirectory" ? app : { "container-working-dir": "/home/#{userId}" },
      proxy,
    );
    expect(JSON.stringify(request)).toContain(`"${field}":"/home/ana"`);
  });

  it("must be absolute in a container", () => {
    expect(loaded({ "container-working-dir": "app" }).errors).toMatchObject([
      { key: "proxy.specs[0].container-working-dir" },
    ]);
  });

  it("lets no user's name lead elsewhere", async () => {
    const app = { ...echoApp("a"), "container-working-dir": "homes/#{userId}" };
    expect((await explained(app, PROCESS, "../x")).error).toContain("container-working-dir");
  });

  it("is where a process runs, counted from the configuration's folder", async () => {
    const app = {
      id: "a",
      "container-cmd": ["node", "server.cjs"],
      "container-working-dir": "homes/#{userId}",
    };
    const server =
      "require('http').createServer((_, reply) => reply.end(process.cwd())).listen(process.env.PORT, '127.0.0.1')";
    const berth = await startBerth({ proxy: { specs: [app] } }, { files: { "homes/ana/server.cjs": server } });
    const ana = await berth.signIn();
    expect((await ana.get(`app_proxy/${await ana.start("a")}/`)).text).toBe(realpathSync(join(berth.dir, "homes/ana")));

    await (await berth.signIn("bob")).requestStart("a");
    await expect.poll(berth.log).toMatch(/There is no folder .*homes\/bob to run the app in.*container-working-dir/);
  });

  it("is reported at once when it is missing", () => {
    const { warnings } = loaded({ type: "shiny", "container-working-dir": "gone" }, PROCESS);
    expect(warnings).toMatchObject([
      { key: "proxy.specs[0].container-working-dir", message: expect.stringMatching(/no folder .*gone/) },
    ]);
  });

  it.each([{}, { "container-working-dir": ".." }, { "container-working-dir": "site", "container-args": [".."] }])(
    "keeps the configuration out of a static site: %j",
    (app) => {
      expect(loaded({ type: "static", ...app }, PROCESS).errors).toMatchObject([
        { message: expect.stringContaining("serve the configuration") },
      ]);
    },
  );
});

describe("the heartbeat time-out", () => {
  it.each([
    [{ type: "jupyter" }, undefined, 24 * HOUR],
    [{ type: "rstudio" }, 60_000, 24 * HOUR],
    [{ type: "code-server" }, 48 * HOUR, 48 * HOUR],
    [{ type: "marimo-editor" }, undefined, 24 * HOUR],
    [{ type: "marimo", "container-cmd": ["marimo", "edit"] }, undefined, 24 * HOUR],
    [{ type: "jupyter" }, -1, -1],
    [{ type: "jupyter", "heartbeat-timeout": 5000 }, undefined, 5000],
    [{ type: "marimo" }, undefined, 60_000],
  ])("of %j, with the server's at %s, is %d", async (app, ofServer, expected) => {
    expect((await explained(app, { "heartbeat-timeout": ofServer })).limits.heartbeatTimeoutMs).toBe(expected);
  });
});

it("lets a workspace outlive its owner's login, unless it says otherwise or nothing else would end it", async () => {
  const workspace = (id, keys) => echoApp(id, { type: "rstudio", ...keys });
  const specs = [
    workspace("stays"),
    echoApp("asked", { "stop-on-login-expiry": false }),
    workspace("told", { "stop-on-login-expiry": true }),
    workspace("endless", { "heartbeat-timeout": -1 }),
  ];
  const server = { servlet: { session: { timeout: "3s" } } };
  const berth = await startBerth({ server, proxy: { "heartbeat-rate": 100, specs } });
  const ana = await berth.signIn();
  const [stays, asked, ...ending] = await Promise.all(specs.map(({ id }) => ana.start(id)));
  for (const id of ending) expect((await berth.script().until(id, "Stopped")).end.reason).toBe("login-expired");

  const back = await berth.signIn();
  for (const id of [stays, asked]) expect((await back.progress(id)).status).toBe("Up");
  await back.fetch("logout");
  expect((await berth.script().until(stays, "Stopped")).end.reason).toBe("logout");
});

it("gives the keys that an app does not use no part in its pool's fingerprint", () => {
  const config = configOf({ proxy: { specs: [{ id: "a", type: "jupyter", "container-image": "image" }] } });
  const [app] = config.apps;
  const { containerArgs, containerWorkingDir, stopOnLoginExpiry, ...without } = app;
  expect(fingerprintOf(app, config)).toBe(fingerprintOf(without, config));
});
