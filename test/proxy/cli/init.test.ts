import { chmodSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { init } from "../../../proxy/cli/init/init.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { loadConfig } from "../../../shared/config/index.ts";
import { runBerth, spawnBerth } from "../../support/berth.ts";
import { scratchDir } from "../../support/scratch.ts";

// A machine with neither Python, R nor Docker. test/e2e/init.test.ts has the real frameworks.
beforeEach(() => void vi.stubEnv("PATH", "/nowhere"));
afterEach(() => void vi.unstubAllEnvs());

const STREAMLIT = "import streamlit as st\n";
const FREE_PORTS = ["--port", "0", "--management.server.port=0"];
const passwordIn = (said) => /password: (\w+)/.exec(said)[1];

/** What it writes must load without a warning. */
async function initIn(files, { docker = false, within = "" } = {}) {
  const dir = join(scratchDir(files), within);
  const said = await init(dir, docker);
  const { config, errors, warnings } = loadConfig(join(dir, "application.yml"));
  expect([...errors, ...warnings]).toEqual([]);
  return { dir, said, config, apps: Object.fromEntries(config.apps.map((app) => [app.id, app])) };
}

it("finds an app of each kind in subfolders, and says what the machine lacks", async () => {
  const { apps, said } = await initIn({
    "r/ui.R": "",
    "r/server.R": "",
    "r/www/index.html": "",
    "py/app.py": "from shiny import App\nboard = App(ui, server)",
    "team/one/Home.py": STREAMLIT,
    "team/one/pages/two.py": STREAMLIT,
    "dash/app.py": "import dash\nboard = dash.Dash()",
    "fixed/app.py": "import dash\napp = dash.Dash()\napp.run(port=8050)",
    "gradio/app.py": "import gradio as gr\ngr.Interface().launch()",
    "panel/sales.py": "import panel as pn\npn.panel(1).servable()",
    "marimo/note.py": "import marimo\napp = marimo.App()",
    "widgets/a.ipynb": '{"cells": [{"source": ["import ipywidgets"]}]}',
    "notes/a.ipynb": "{}",
    "api/app/main.py": "from fastapi import FastAPI\nfrom app.db import x\napi = FastAPI()",
    "api/app/db.py": "",
    "flask/app.py": "from flask import Flask\ndef create_app():\n  return Flask(__name__)",
    "plumber/api.R": "#* @get /\nfunction() 1",
    "site/index.html": "",
    "built/Dockerfile": "FROM nginx",
    "node_modules/x/index.html": "",
    "data/rows.csv": "",
  });
  const starts = Object.values(apps).map(({ id, type, containerCmd }) => [id, [type, containerCmd.at(-1)]]);
  expect(Object.fromEntries(starts)).toEqual({
    r: ["shiny", "."],
    py: ["shiny-python", "app.py:board"],
    one: ["streamlit", "Home.py"],
    dash: ["dash", "import importlib; importlib.import_module('app').board.run()"],
    fixed: ["dash", "app.py"],
    gradio: ["gradio", "app.py"],
    panel: ["panel", "sales.py"],
    marimo: ["marimo", "note.py"],
    widgets: ["voila", "a.ipynb"],
    notes: ["jupyter", "--no-browser"],
    api: ["fastapi", "app.main:api"],
    flask: [undefined, "app:create_app"],
    plumber: ["plumber", "api.R"],
    site: ["static", expect.stringContaining("static-server")],
  });
  expect([apps.one.containerWorkingDir, apps.api.containerWorkingDir]).toEqual(["team/one", "api"]);
  expect(apps.notes.access.groups).toEqual(["admins"]);
  for (const line of ["r: Rscript is not on PATH", "py: python3 is not on PATH", "fixed: app.py fixes its port"])
    expect(said).toContain(line);
  expect(said).toContain("built/Dockerfile: it needs Docker");
});

it("takes any folder's name", async () => {
  const names = ["2024", "Caf\u00e9: #1, it's", "cafe 1 it s", "no", "\u65e5\u672c", "$" + "{HOME}"];
  const { apps, said } = await initIn(Object.fromEntries(names.map((name) => [`${name}/-a b.py`, STREAMLIT])));
  expect(Object.keys(apps)).toEqual(["2024", "cafe-1-it-s", "cafe-1-it-s-2", "no", "app"]);
  for (const [index, app] of Object.values(apps).entries()) {
    expect(app).toMatchObject({ displayName: names[index], containerWorkingDir: names[index] });
    expect(app.containerCmd.at(-1)).toBe("./-a b.py");
  }
  expect(said).toMatch(/Left out:\n.*HOME.*Rename it/);
});

it("names an app after its project, and leaves an id to the folder of that name", async () => {
  const dash = "import dash\napp = dash.Dash()";
  const { apps } = await initIn({ "proj/src/dash/app.py": dash, "my app/a.py": STREAMLIT, "my-app/a.py": STREAMLIT });
  const folders = Object.values(apps).map(({ id, containerWorkingDir }) => [id, containerWorkingDir]);
  expect(Object.fromEntries(folders)).toEqual({ proj: "proj/src/dash", "my-app": "my-app", "my-app-2": "my app" });
});

it("runs images where there are only Dockerfiles, or when asked", async () => {
  const Dockerfile = "FROM a\nEXPOSE 1\nFROM b\nexpose 8000/tcp\n";
  const alone = await initIn({ "My App/Dockerfile": Dockerfile }, { within: "My App" });
  expect(alone.config.containerBackend).toBe("docker");
  expect(alone.apps["my-app"]).toMatchObject({ containerImage: "my-app", port: 8000 });
  expect(alone.said).toContain(`docker build -t my-app '${alone.dir}'`);

  const asked = await initIn({ "a/Dockerfile": "FROM b", "a/app.py": STREAMLIT, "b/app.R": "" }, { docker: true });
  expect(Object.values(asked.apps)).toMatchObject([{ type: "streamlit", port: 8501, containerCmd: [] }]);
  expect(asked.said).toContain("b/app.R: it has no Dockerfile");
  await expect(init(scratchDir(), true)).rejects.toThrow("has no Dockerfile");
});

it("gives an empty folder a login, keeps only the hash, and never overwrites", async () => {
  const { dir, said, config } = await initIn({});
  const text = readFileSync(join(dir, "application.yml"), "utf8");
  expect(said).toContain("Found no app");
  expect(config).toMatchObject({ authentication: "simple", bindAddress: "127.0.0.1" });
  expect(text).not.toContain(passwordIn(said));

  await expect(init(dir, false)).rejects.toMatchObject({
    message: expect.stringContaining("exists already"),
    remedy: expect.stringContaining("hash-password"),
  });
  expect(readFileSync(join(dir, "application.yml"), "utf8")).toBe(text);
  await expect(init(scratchDir({ "application.yaml": "" }), false)).rejects.toThrow("application.yaml exists");
  await expect(init(join(dir, "absent"), false)).rejects.toThrow("There is no folder");
});

it("serves a site without its configuration, by the command and password that it prints", async () => {
  const dir = scratchDir({ "index.html": "<h1>Tides</h1>" });
  const { stdout } = await runBerth(["init"], { cwd: dir });
  expect(existsSync(join(dir, "application.yml"))).toBe(false);
  const file = / serve (\S+yml)$/m.exec(stdout)[1];
  expect((await runBerth(["check"], { cwd: dir })).stdout).toMatch(/^\S+ is valid: 1 app, [^(]*$/);

  const berth = await spawnBerth({}, { dir, args: FREE_PORTS });
  const admin = await berth.signIn("admin", passwordIn(stdout));
  const site = `app_direct/${/Found:\n +([\w-]+):/.exec(stdout)[1]}/`;
  expect(await (await admin.fetch(site)).text()).toContain("Tides");
  expect((await admin.fetch(site + file)).status).toBe(404);

  const { token } = (await berth.script("admin", passwordIn(stdout)).call("POST", "api/v1/keys", { name: "list" }))
    .data;
  const listed = await runBerth(["apps"], { env: { BERTH_URL: berth.url, BERTH_TOKEN: token } });
  expect(listed.stdout).toMatch(/ static /);
});

it("asks a virtual environment what it lacks, and starts the app in it", async () => {
  const echo = `#!/bin/sh\nexec '${process.execPath}' '${packagePath("test/support/echo-app.mjs")}'\n`;
  const dir = scratchDir({
    "my env/pyvenv.cfg": "",
    "my env/bin/python3": "#!/bin/sh\necho pandas\n",
    "my env/bin/uvicorn": echo,
    "my env/lib/app.py": STREAMLIT,
    "api/main.py": "import pandas\nfrom fastapi import FastAPI\napp = FastAPI()",
    "api/requirements.txt": "pandas",
  });
  for (const name of ["python3", "uvicorn"]) chmodSync(join(dir, "my env/bin", name), 0o755);
  const { stdout } = await runBerth(["init"], { cwd: dir });
  expect(stdout).toContain(
    "api: Python lacks pandas. Run: 'my env/bin/python3' -m pip install -r api/requirements.txt",
  );

  const berth = await spawnBerth({}, { dir, args: FREE_PORTS });
  const admin = await berth.signIn("admin", passwordIn(stdout));
  expect((await admin.fetch("app_direct/api/")).status).toBe(200);
});
