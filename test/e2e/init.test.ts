// What `berth init` writes, run with the real frameworks.
import { realpathSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { runBerth, spawnBerth } from "../support/berth.ts";
import { describeWith, findProgram, hasRPackage } from "../support/outside.ts";
import { scratchDir } from "../support/scratch.ts";

/** By app: its file, its code, a path to ask for, and what the reply holds. */
const apps = {
  r: ["app.R", 'shiny::shinyApp(shiny::fluidPage("From R"), function(input, output) {})', "", "From R"],
  dash: [
    "sales board.py",
    "import dash\nboard = dash.Dash(__name__)\nboard.layout = dash.html.P('From Dash')\nif __name__ == '__main__':\n    board.run(port=8050)",
    "_dash-layout",
    "From Dash",
  ],
  flask: [
    "app.py",
    "import flask\ndef create_app():\n    app = flask.Flask(__name__)\n    app.get('/where')(lambda: flask.request.script_root)\n    return app",
    "where",
    "/app_direct_i/flask/_",
  ],
  api: ["main.py", "from fastapi import FastAPI\napi = FastAPI(title='From FastAPI')", "openapi.json", "From FastAPI"],
};

const needs = {
  "R Shiny": hasRPackage("shiny"),
  uvicorn: findProgram("uvicorn"),
  waitress: findProgram("waitress-serve"),
};

describeWith(needs, "berth init", () => {
  it("serves each app of a folder from its virtual environment, and names what is missing", async () => {
    const files = Object.entries(apps).map(([id, [file, code]]) => [`${id}/${file}`, code]);
    const lacking = {
      "x/app.R": "library(noSuchPackage)",
      "y/app.py": "import dash\nimport no_such\napp = dash.Dash()",
    };
    const dir = scratchDir({ ...Object.fromEntries(files), ...lacking });
    symlinkSync(dirname(dirname(realpathSync(needs.uvicorn))), join(dir, ".venv"));
    const { stdout } = await runBerth(["init"], { cwd: dir });
    expect(stdout).toMatch(/can start:\n {2}x: R lacks noSuchPackage\..*\n {2}y: Python lacks no_such\..*\n\n/);

    const args = ["--port", "0", "--management.server.port=0", "--proxy.container-wait-time=60000"];
    const berth = await spawnBerth({}, { dir, args });
    const admin = await berth.signIn("admin", /password: (\w+)/.exec(stdout)[1]);
    for (const [id, [, , path, expected]] of Object.entries(apps)) {
      expect(await (await admin.fetch(`app_direct/${id}/${path}`)).text(), id).toContain(expected);
    }
  });
});
