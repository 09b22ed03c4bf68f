// Python apps on the process back end. The runtime has the frameworks, and what is installed comes from loopback.
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { createApp } from "../../../shared/publishing/apps.ts";
import { unpackedIn } from "../../../shared/publishing/collect.ts";
import { changeApp, setVariables } from "../../../shared/publishing/settings.ts";
import { spawnBerth, suiteCleanUps } from "../../support/berth.ts";
import { describeWith, findProgram, virtualenv } from "../../support/outside.ts";
import { startPythonIndex, wheelOf } from "../../support/package-repositories.ts";
import { createThroughApi, LIKE_CODE, openPublished } from "../../support/published-instance.ts";
import { actor, publish, publishingKeys, startPublishing } from "../../support/publishing.ts";
import { scratchDir } from "../../support/scratch.ts";
import { expectCheckedDownloads } from "./downloads.ts";

const tools = ["shiny", "streamlit", "dash-generate-components", "gradio", "panel", "uvicorn", "waitress-serve"];
const needs = Object.fromEntries(tools.map((name) => [name, findProgram(name)]));
const runtimes = [{ language: "python", command: join(virtualenv, "bin/python") }];
const sample = (kind) => readFileSync(packagePath("test/support/apps", kind, "app.py"));

/** Answers with the value of a Python expression. */
const flaskApp = (expression, imports = "os") =>
  `import ${imports}\nfrom flask import Flask\napp = Flask(__name__)\n@app.get("/")\ndef root(): return ${expression}\napp.run(port=1)\n`;

describeWith(needs, "Published Python apps", () => {
  const cleanUps = suiteCleanUps();
  const cleanUp = cleanUps.add;
  let berth;
  let ana;
  let index;
  let viewers;

  beforeAll(async () => {
    const scripts = { "tiny-tool": "tiny:main" };
    const packages = [
      { name: "tiny", requires: ["leaf"], code: "def main(): print('from a script')", scripts },
      { name: "tiny", version: "2.0" },
      { name: "leaf" },
      { name: "six", version: "99.0", files: { "six.py": "" } },
    ];
    index = await startPythonIndex(packages, { login: "robot:mirror-password", cleanUp });
    viewers = scratchDir({}, cleanUp);
    berth = await startPublishing({ runtimes, "python-index-url": index.url, "viewer-folders": viewers }, { cleanUp });
    ana = await berth.signIn();
  });
  afterAll(cleanUps.run);

  async function live(id, files, options) {
    const published = await publish(berth.services, id, files, options);
    expect(published.version.status, `${published.output}\n${published.version.failure}`).toBe("ready");
    return published;
  }

  async function failed(id, files, options) {
    const { app, version, output } = await publish(berth.services, id, files, options);
    expect(version.status, output).toBe("failed");
    return { app, output, failure: version.failure };
  }

  describe("each kind is recognised, and answers through Berth", () => {
    it.each([
      ["shiny-python", { "app.py": sample("shiny-python") }, "/", "shiny.js"],
      ["streamlit", { "Hello.py": sample("streamlit") }, "/", "<title>Streamlit"],
      ["dash", { "app.py": sample("dash") }, "/_dash-layout", "dash_html_components"],
      ["gradio", { "app.py": sample("gradio") }, "/config", '"components"'],
      ["panel", { "app.py": sample("panel") }, "/app", "Bokeh"],
    ])("%s", async (kind, files, path, text) => {
      expect((await live(kind, files)).version.run.kind).toBe(kind);
      const app = await openPublished(ana, kind);
      expect((await app.get(path)).text).toContain(text);
      await app.stop();
    });

    it("fastapi, from a factory in a package, with a WebSocket", async () => {
      const main = `from fastapi import FastAPI, WebSocket
from . import words
def create_app():
    app = FastAPI()
    @app.websocket("/socket")
    async def socket(socket: WebSocket):
        await socket.accept()
        await socket.send_text(words.GREETING + await socket.receive_text())
    return app
`;
      const files = { "api/__init__.py": "", "api/main.py": main, "api/words.py": "GREETING = 'hello '" };
      await live("api", { ...files, "README.md": "" });
      // The package's folder alone.
      await live("api", files);
      const app = await openPublished(ana, "api");
      const socket = await app.socket("/socket");
      socket.send("ana");
      expect(String((await once(socket, "message"))[0])).toBe("hello ana");
      await app.stop();
    });
  });

  it("serves a Dash app that is written for `python index.py`, at its base path", async () => {
    const index = `import os, pickle
from app import app
class Model: pass
model = pickle.loads(b"c__main__\\nModel\\n.")
if __name__ == "__main__":
    from dash import html
    app.layout = html.H1(model.__name__ + os.environ["WORD"])
    app.run(port=1)
    raise ValueError("the server has stopped")
`;
    await live("classic", {
      "app.py": "import dash\napp = dash.Dash(__name__, url_base_pathname='/sales/')",
      "index.py": index,
      ".env": "",
      // Stands in for python-dotenv.
      "dotenv.py": "import os\ndef load_dotenv(path, override): os.environ['WORD'] = f' {path} {override}'",
    });
    const app = await openPublished(ana, "classic");
    expect((await app.get("/sales/_dash-layout")).text).toContain("Model .env False");
    await app.stop();
  });

  describe("code that raises fails the version, with its traceback", () => {
    it.each([
      ["streamlit", "import streamlit"],
      ["shiny-python", "from shiny.express import ui"],
      ["panel", "import panel\npanel.Row().servable()"],
    ])("%s", async (id, head) => {
      const { output, failure } = await failed(id, { "app.py": `${head}\nraise ValueError("no " + "luck")\n` });
      expect(output).toMatch(/File "app\.py", line [23]/);
      expect(failure).toContain("ValueError: no luck");
    });

    it("at the first request, and names a module that is missing", async () => {
      const { output, failure } = await failed(
        "api",
        { "app.py": flaskApp("__import__('absent')") },
        { kind: "flask" },
      );
      expect(output).toContain("Traceback");
      expect(failure).toMatch(/status 500\. ModuleNotFoundError.*Add the package with absent to requirements\.txt/);
    });
  });

  it("installs from the mirror, and again only when the packages change", async () => {
    const wheel = wheelOf({ name: "own" });
    const facts = `[tiny.VERSION, own.VERSION, six.__file__, subprocess.getoutput("tiny-tool"), open(tiny.__cached__, "rb").read()[4]]`;
    const files = {
      "app.py": flaskApp(facts, "tiny, own, six, subprocess"),
      "requirements.txt": Buffer.from(
        `\ufeff-i http://127.0.0.1:1/simple\r\ntiny==1.0\r\nsix>=99\r\nwheels/${wheel.file}\r\n`,
        "utf16le",
      ),
      [`wheels/${wheel.file}`]: wheel.content,
    };
    const first = await live("packages", files);
    expect(first.output).toMatch(/Successfully installed leaf-1\.0 own-1\.0 six-99\.0 tiny-1\.0/);
    const logs = [first.output, berth.log()].join("\n");
    expect(logs).not.toContain("mirror-password");
    const shared = join(unpackedIn(berth.services.cacheDir), first.version.environment.sha256);
    const app = await openPublished(ana, "packages");
    // A .pyc's flags are 1 for an unchecked hash.
    expect(await app.json()).toEqual(["1.0", "1.0", expect.stringContaining(shared), "from a script", 1]);
    await app.stop();
    // The runtime keeps its own version.
    expect(execFileSync(runtimes[0].command, ["-c", "import six; print(six.__version__)"]).toString()).toMatch(/^1\./);

    const asked = index.requests.length;
    const second = await live("packages", { ...files, "app.py": flaskApp("'changed'") });
    expect(second.output).toContain("nothing is installed");
    expect([second.version.environment, index.requests.length]).toEqual([first.version.environment, asked]);

    const third = await failed("packages", { ...files, "requirements.txt": "tiny==3.0" });
    expect(third.output).toContain("from versions: 1.0, 2.0");
    expect(third.failure).toMatch(/No matching distribution found for tiny==3\.0\. Check its name/);
    expect(third.app.live).toBe(2);
  });

  it("gives an instance its variables as text, a copy of the code that goes with it, and no credential", async () => {
    const created = await createApp(berth.services, actor(), { id: "facts" });
    await changeApp(berth.services, actor(), created, { viewerFolder: true });
    await setVariables(berth.services, actor(), created, Object.entries({ ...LIKE_CODE, TOKEN: "t0p-secret" }));
    const code = flaskApp("dict(os.environ, CWD=os.getcwd(), START=open('/proc/self/environ').read())");
    const start = `import os, tempfile\nprint("token:", os.environ["TOKEN"])\nos.listdir(os.environ["BERTH_VIEWER_FOLDER"])\ntempfile.mkdtemp()\n`;
    const { output } = await live("facts", { "app.py": start + code });
    expect(output).toContain("token: [hidden]");

    const app = await openPublished(ana, "facts");
    const env = await app.json();
    expect(env).toMatchObject({ ...LIKE_CODE, BERTH_VIEWER_FOLDER: expect.stringContaining(viewers) });
    expect(JSON.stringify(env)).not.toMatch(/BERTH_CREDENTIAL|BERTH_URL|mirror-password/);
    const left = () => [env.CWD, env.TMPDIR, env.BERTH_VIEWER_FOLDER].map(existsSync);
    expect(left()).toEqual([true, true, true]);
    await app.stop();
    expect(left()).toEqual([false, false, true]);
    await expectCheckedDownloads(berth, ana, "facts");
  });

  it("goes on with a build after Berth was killed, and uses no HTTP proxy to reach Berth", async () => {
    const held = await startPythonIndex([{ name: "slow" }]);
    const path = "/files/slow-1.0-py3-none-any.whl";
    const content = held.files.get(path);
    let release;
    const released = new Promise((resolve) => (release = resolve));
    held.files.set(path, () => released.then(() => content));
    const keys = await publishingKeys({ runtimes, "python-index-url": held.url });
    const first = await spawnBerth(keys);
    const app = await createThroughApi(first.script(), "slow");
    const proxy = { http_proxy: new URL(held.url).origin.replace("127.0.0.1", "localhost") };
    await app.deploy(await app.upload({ "app.py": flaskApp("'up'", "slow"), "requirements.txt": "slow" }));
    await expect.poll(() => held.requests, { timeout: 60_000 }).toContain(path);
    await app.call("PATCH", "/variables", proxy);
    await first.kill("SIGKILL");
    release();

    const second = await spawnBerth(keys, { dir: first.dir });
    const outputOf = async () => (await second.script().get("api/v1/published-apps/slow/versions/1/output")).data;
    await expect.poll(outputOf, { timeout: 60_000 }).toMatchObject({ finished: true });
    const { lines } = await outputOf();
    expect(lines.filter((line) => /^(Collecting slow|Successfully|That was cut|Version 1)/.test(line))).toEqual([
      "Collecting slow",
      "Successfully installed slow-1.0",
      "Version 1 is live.",
    ]);
  });

  it("refuses packages that take too much", async () => {
    const large = await startPythonIndex([{ name: "large", files: { "large/data": randomBytes(65 << 20) } }]);
    const limits = { runtimes, "python-index-url": large.url, "max-environment-size": "64m" };
    const { services } = await startPublishing(limits);
    const { version } = await publish(services, "large", { "app.py": flaskApp("''"), "requirements.txt": "large" });
    expect(version.failure).toMatch(/take more than 64m, packed.*max-environment-size/);
  });

  it("ends a build that takes too long", async () => {
    const stuck = await startPythonIndex([]);
    stuck.files.set("/simple/never/", () => new Promise(() => {}));
    const { services } = await startPublishing({ runtimes, "python-index-url": stuck.url, "build-timeout": "1s" });
    const { version } = await publish(services, "stuck", { "app.py": flaskApp("''"), "requirements.txt": "never" });
    expect(version.failure).toMatch(/did not finish within 1 s.*build-timeout/);
    await expect.poll(() => services.backend.list()).toEqual([]);
  });
});
