import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { digest } from "../../../shared/base/digest.ts";
import { PublishError } from "../../../shared/publishing/errors.ts";
import { recognize } from "../../../shared/publishing/recognize/recognize.ts";
import { chooseRuntime } from "../../../shared/publishing/recognize/runtime.ts";
import { configOf } from "../../support/config.ts";

function recognized(contents, hints = {}) {
  const texts = new Map(Object.entries(contents));
  const files = new Map([...texts].map(([path, text]) => [path, { size: text.length, sha256: digest(text) }]));
  return recognize({ files, text: (path) => texts.get(path) }, hints);
}

const manifest = (appmode, entrypoint, rest = {}) => JSON.stringify({ metadata: { appmode, entrypoint }, ...rest });
const FLASK = { "app.py": "from flask import Flask\napp = Flask(__name__)" };
const FACTORY = { "app/__init__.py": "from flask import Flask\ndef create_app(name='dev'):\n  app = Flask(name)" };
const MAKES = "from app import create_app\napp = create_app('production')\n";
const SEEDS = `${MAKES}with app.app_context(): pass`;
const DASH = { "app.py": "import dash\napp = dash.Dash()" };
const PACKAGE = {
  DESCRIPTION:
    "Package: geyser\r\nDepends: R (>= 4.1)\r\nImports:\r\n    golem (>= 0.4.1),\r\n    stats\r\nSuggests: testthat\r\n",
  NAMESPACE: "export(run_app)\n",
  "R/run_app.R": "run_app <- function() suggested::thing()",
};

describe("the kind and the entrypoint", () => {
  it.each([
    ["python-shiny", "app", "app.py", "shiny-python", "app.py"],
    ["python-shiny", "shiny.express.app:my_2d_app_2e_py", "my-app.py", "shiny-python", "my-app.py"],
    ["python-streamlit", "app", "app.py", "streamlit", "app.py"],
    ["python-dash", "app:dashboard", "app.py", "dash", "app.py:dashboard"],
    ["python-gradio", "app.py", "app.py", "gradio", "app.py"],
    ["python-panel", "app", "app.py", "panel", "app.py"],
    ["python-api", "site:create_app()", "site/__init__.py", "flask", "site/__init__.py:create_app"],
    ["python-fastapi", "api.main:app", "src/api/main.py", "fastapi", "src/api/main.py:app"],
    ["shiny", null, "app.R", "shiny", "app.R"],
    ["api", null, "plumber.R", "plumber", "plumber.R"],
    ["static", "report.html", "report.html", "static", "report.html"],
  ])("come from a manifest with %s and %s", (mode, written, file, kind, entrypoint) => {
    const files = { "manifest.json": manifest(mode, written), [file]: "", "index.html": "" };
    expect(recognized(files)).toMatchObject({ kind, entrypoint });
  });

  it.each([
    [{ "app.r": "", "index.html": "" }, "shiny", "app.r"],
    [{ "ui.R": "", "server.R": "" }, "shiny", "server.R"],
    [PACKAGE, "shiny", "DESCRIPTION"],
    [{ ...PACKAGE, "app.R": "" }, "shiny", "app.R"],
    [{ "plumber.R": "", "entrypoint.R": "" }, "plumber", "entrypoint.R"],
    [{ "app.py": "from shiny.express import ui" }, "shiny-python", "app.py"],
    [{ "Hello.py": "import os, streamlit as st", "pages/two.py": "import streamlit" }, "streamlit", "Hello.py"],
    [{ "app.py": "import streamlit", "charts.py": "import streamlit" }, "streamlit", "app.py"],
    [{ "board.py": "import flask\r\nimport dash\r\ndash.Dash(server=flask.Flask('a'))" }, "dash", "board.py"],
    [{ "demo.py": "import gradio as gr\ngr.ChatInterface(f)" }, "gradio", "demo.py"],
    [{ "main.py": "import gradio\nfrom fastapi import FastAPI\nFastAPI()\ngradio.Blocks()" }, "fastapi", "main.py"],
    [{ "view.py": "import panel as pn\npn.Row().servable()", "parts.py": "import panel" }, "panel", "view.py"],
    [{ ...FLASK, "test_app.py": FLASK["app.py"], "manifest.json": '{"name": "a web app"}' }, "flask", "app.py"],
    [{ "app/main.py": "from fastapi import FastAPI\nFastAPI()", "README.md": "" }, "fastapi", "app/main.py"],
    [{ "index.html": "", "other.html": "", "make.py": "import json" }, "static", "index.html"],
    [{ ...FACTORY, "wsgi.py": MAKES, "run.py": `${MAKES}app.run()` }, "flask", "wsgi.py"],
    [{ ...FACTORY, "run.py": MAKES, "config.py": "import flask" }, "flask", "run.py"],
    [{ ...FACTORY, "blog.py": MAKES, "seed.py": SEEDS }, "flask", "blog.py"],
    [{ ...FACTORY, "go.py": "from app import create_app\ncreate_app('a').run()" }, "flask", "go.py"],
    [{ ...FACTORY, "seed.py": SEEDS }, "flask", "app/__init__.py"],
    [{ ...FLASK, "dev.py": "from app import app\napp.run()" }, "flask", "app.py"],
    [
      { "main.py": MAKES, "app/__init__.py": "from .a import *", "app/a.py": "import fastapi\nfastapi.FastAPI()" },
      "fastapi",
      "main.py",
    ],
    [{ ...DASH, "index.py": "from app import app, server", "calls.py": "from app import app" }, "dash", "index.py"],
    [{ ...DASH, "board.py": "import dash\nfrom app import app\napp.layout = 1" }, "dash", "board.py"],
    [
      { "sales.py": "import streamlit\nfrom helpers import a", "helpers.py": "import streamlit" },
      "streamlit",
      "sales.py",
    ],
    [{ "Report 2027.html": "" }, "static", "Report 2027.html"],
  ])("come from the files %j", (files, kind, entrypoint) => {
    expect(recognized(files)).toMatchObject({ kind, entrypoint });
  });

  it("are what the publisher says, before the manifest and the files", () => {
    const files = { ...FLASK, "app.R": "", "api/a.R": "#* @get /", "wsgi.py": "" };
    const stale = { ...files, "manifest.json": manifest("rmd-static") };
    expect(recognized(stale, { kind: "shiny" })).toMatchObject({ kind: "shiny", entrypoint: "app.R" });
    expect(recognized(files, { entrypoint: ".\\api\\a.R" })).toMatchObject({ kind: "plumber", entrypoint: "api/a.R" });
    expect(recognized({ "wsgi.py": "from site import app" }, { kind: "flask" }).entrypoint).toBe("wsgi.py");
  });

  it("need no kind beside an entrypoint that imports the app, or in a bundle with one framework", () => {
    const kindOf = (files) => recognized({ ...FACTORY, ...files }, { entrypoint: "wsgi.py" }).kind;
    expect(kindOf({ "wsgi.py": MAKES, "other.py": "import streamlit" })).toBe("flask");
    expect(kindOf({ "wsgi.py": "" })).toBe("flask");
    expect(() => kindOf({ "wsgi.py": "", "other.py": "import streamlit" })).toThrow("cannot tell what kind");
  });

  it.each([
    [{ "a.py": "import streamlit, b", "b.py": "import streamlit, a" }, {}, /More than one/],
    [{ "a.Rmd": "---\nruntime: shiny\n---" }, {}, /^Berth does not run documents with Shiny.*as an image\.$/],
    [{ ...FLASK, "requirements.txt": "flask=3.0=py_0" }, {}, /^requirements\.txt has "flask=3\.0=py_0".*conda/],
    [{ ...FLASK, "app.R": "" }, {}, /More than one.*"app\.R", "app\.py".*berth deploy --type KIND --entrypoint FILE/],
    [{ "a.html": "", "b.html": "" }, {}, /More than one/],
    [{ "data.csv": "" }, {}, /cannot tell.*--type KIND/],
    [{ "report.Rmd": "" }, {}, /^Berth does not render documents such as "report\.Rmd"/],
    [{ "manifest.json": manifest("quarto-shiny") }, {}, /^Berth does not run Quarto with a server.*"quarto-shiny"/],
    [{ "manifest.json": manifest("constructor") }, {}, /does not run that kind/],
    [{ "manifest.json": '{"appmode"' }, {}, /manifest\.json is not valid JSON/],
    [{ "manifest.json": manifest("python-api", "os:system") }, {}, /"os:system" is not in the bundle/],
    [FLASK, { entrypoint: "../app.py" }, /not in the bundle/],
    [FLASK, { entrypoint: "app:app; import os" }, /not in the bundle/],
    [FLASK, { kind: "shiny", entrypoint: "app.py" }, /starts from a \.R file/],
    [FLASK, { kind: "plumber" }, /looks like the start of a plumber app/],
    [{ ...FLASK, "requirements.txt": "-r ../shared.txt" }, {}, /includes "\.\.\/shared\.txt", which is not in/],
    [{ ...FLASK, "requirements.txt": "-e C:\\code\\lib" }, {}, /which is not in the bundle/],
    [{ ...FLASK, "requirements.txt": "/etc" }, {}, /"\/etc", which is not in the bundle/],
    [{ ...FLASK, "pyproject.toml": "[project" }, {}, /pyproject\.toml is not valid TOML/],
    [{ "app.R": "", "renv.lock": '{"Packages": {"a/../b": {"Version": "1.0"}}}' }, {}, /without a valid name/],
  ])("are refused for %j, %j", (files, hints, message) => {
    expect(() => recognized(files, hints)).toThrow(message);
  });
});

describe("Python packages", () => {
  const needs = (files) => recognized({ ...FLASK, ...files }).dependencies;

  it("are read through includes, with the framework and its server added", () => {
    const files = {
      "requirements.txt": "Flask==3.0 # web\r\n-r more/a.txt\r\n--extra-index-url https://example.org/simple\r\n",
      "more/a.txt":
        "-r ../requirements.txt\n-cpins.txt\nsix==1.16 \\\n  --hash=sha256:00\n-e git+https://example.org/a#egg=a",
      "more/pins.txt": "numpy<2",
    };
    expect(needs(files)).toEqual({
      options: ["--extra-index-url https://example.org/simple"],
      requirements: ["Flask==3.0", "git+https://example.org/a#egg=a", "six==1.16 --hash=sha256:00"],
      constraints: ["numpy<2"],
      added: ["waitress"],
      local: [],
    });
  });

  it("install on another machine than the one that listed them", () => {
    const frozen = "numpy @ file:///C:/b/abs_1/work\npywin32==306\npkg_resources==0.0.0\nb @ https://example.org/b.whl";
    expect(needs({ "requirements.txt": frozen }).requirements).toEqual([
      "b @ https://example.org/b.whl",
      "numpy",
      'pywin32==306; sys_platform == "win32"',
    ]);
  });

  it("leave out what is for Windows or macOS, and say that environment.yml is not read", () => {
    expect(needs({ "requirements.txt": "twisted_iocpsupport==1\npyobjc-framework-Cocoa" }).requirements).toEqual([
      'pyobjc-framework-Cocoa; sys_platform == "darwin"',
      'twisted_iocpsupport==1; sys_platform == "win32"',
    ]);
    expect(recognized({ ...FLASK, "environment.yml": "" }).notes.at(-1)).toMatch(/^environment\.yml is not read/);
  });

  it("change with a package of the bundle, and not with code, comments or order", () => {
    const files = {
      "requirements.txt": "-e ./lib\nown-1-py3-none-any.whl\n-e .\na",
      "pyproject.toml": '[project]\nversion = "1"\ndependencies = ["b"]',
      "lib/code.py": "",
      "own-1-py3-none-any.whl": "",
    };
    expect(needs(files).requirements).toEqual(["./lib", "./own-1-py3-none-any.whl", "a", "b"]);
    const same = {
      "requirements.txt": "# all\n.\na\n\nown @ file:own-1-py3-none-any.whl\nlib/",
      "pyproject.toml": '[project]\nversion = "2"\ndependencies = ["b"]',
      "library.py": "",
    };
    expect(needs({ ...files, ...same })).toEqual(needs(files));
    for (const path of ["lib/code.py", "own-1-py3-none-any.whl"])
      expect(needs({ ...files, [path]: "changed" })).not.toEqual(needs(files));
  });

  it("come from pyproject.toml, at the locked versions", () => {
    const lock = (name, version, source) =>
      `[[package]]\nname = "${name}"\nversion = "${version}"\nsource = { ${source} }\n`;
    const registry = 'registry = "https://example.org"';
    const project = recognized({
      ...FLASK,
      "pyproject.toml": '[project]\nrequires-python = ">=3.11"\ndependencies = ["flask>=3"]',
      "uv.lock": [
        lock("flask", "3.1", registry),
        lock("own", "1", 'virtual = "."'),
        ...["1", "2"].map((one) => lock("numpy", one, registry)),
      ].join(""),
    });
    expect(project).toMatchObject({
      wantedVersion: ">=3.11",
      dependencies: { requirements: ["flask>=3"], constraints: ["flask==3.1"] },
    });
    const poetry =
      '[tool.poetry.dependencies]\npython = "^3.10"\na = "^0.2.1"\nb = { version = "~1.2", extras = ["x"] }\nc = "*"';
    expect(needs({ "pyproject.toml": poetry }).requirements).toEqual(["a>=0.2.1,<0.3", "b[x]>=1.2,<1.3", "c"]);
  });

  it("are for the Python that the project requires, before the one that published it", () => {
    const python = { version: "3.11.7" };
    const wanted = (rest, files) =>
      recognized({ ...FLASK, "manifest.json": manifest("python-api", "app", rest), ...files }).wantedVersion;
    expect(wanted({ python })).toBe("3.11.7");
    expect(wanted({ python }, { ".python-version": "# pinned\n3.13.1\n" })).toBe("3.13");
    expect(wanted({ python, environment: { python: { requires: "~=3.12.0" } } })).toBe("~=3.12.0");
  });
});

describe("R packages", () => {
  const namesIn = (files) => recognized(files).dependencies.packages.map(({ name }) => name);

  it("come from the manifest, with nothing that changes when only the code does", () => {
    const filesOf = (Built) => {
      const remote = { RemoteType: "github", RemoteUsername: "team", RemoteRepo: "far", RemoteSha: "abc" };
      const packages = {
        shiny: { Repository: "https://example.org/cran/", description: { Version: "1.9.1", Built } },
        far: { Repository: null, description: { Version: "0.1-2", ...remote } },
        renv: { description: { Version: "1.0.0" } },
      };
      return {
        "app.R": `library(${Built})`,
        "manifest.json": manifest("shiny", null, { platform: "4.4.1", packages }),
      };
    };
    expect(recognized(filesOf("today"))).toMatchObject({
      wantedVersion: "4.4.1",
      dependencies: {
        packages: [
          { name: "far", version: "0.1-2", remote: { url: "https://api.github.com/repos/team/far/tarball/abc" } },
          { name: "shiny", version: "1.9.1", repository: "https://example.org/cran" },
        ],
      },
    });
    expect(recognized(filesOf("tomorrow")).dependencies).toEqual(recognized(filesOf("today")).dependencies);
  });

  it("come from DESCRIPTION and app.R for a package, which is not one of them", () => {
    const files = { ...PACKAGE, "app.R": "pkgload::load_all()\ngeyser::run_app()" };
    expect(namesIn(files)).toEqual(["golem", "pkgload", "shiny"]);
    expect(recognized(files)).toMatchObject({ wantedVersion: ">=4.1" });
    expect(recognized(files).dependencies.packages[0].atLeast).toBe("0.4.1");
  });

  it("come from the code that runs, and not from its comments and strings", () => {
    const code = `library(DT); require("data.table", quietly = TRUE) # library(commented)
      x <- "# it's \\" sql::text"; pacman::p_load(a1, b1); stats::sd(x); library(name, character.only = TRUE)`;
    const files = {
      "app.R": code,
      "R/more.R": "dplyr:::n()",
      "tests/a.R": "library(testthat)",
      "deploy.R": "rsconnect::a",
    };
    expect(namesIn(files)).toEqual(["DT", "a1", "b1", "data.table", "dplyr", "pacman", "shiny"]);
  });
});

describe("any content", () => {
  const NAMES = [
    "manifest.json",
    "renv.lock",
    "requirements.txt",
    "pyproject.toml",
    "DESCRIPTION",
    "NAMESPACE",
    ".python-version",
    "app.py",
    "app.R",
  ];

  function attempt(files, kind) {
    try {
      recognized({ ...PACKAGE, "app.py": "", "app.R": "", ...files }, { kind });
    } catch (error) {
      if (!(error instanceof PublishError)) throw error;
      expect(error.message.length).toBeLessThan(1000);
    }
  }

  it("is recognised or refused, whatever its values", () => {
    const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom("1.0", "github", "url", "app", "\ud800"));
    const fields = (...names) => fc.dictionary(fc.constantFrom(...names), value);
    const entry = fields("Version", "Repository", "RemoteType", "RemoteRepo", "RemoteHost", "RemoteUrl");
    const packages = fc.dictionary(
      fc.constantFrom("a", "constructor"),
      entry.map((one) => ({ ...one, description: one })),
    );
    const pieces = fc.constantFrom(..."-r -e -f -c . / \\ @ file: [ ] ; # a app.py --hash \n".split(" "), " ");
    const lines = fc.array(pieces, { maxLength: 12 }).map((all) => all.join(""));
    const property = fc.property(
      value,
      packages,
      fields("python", "environment", "platform"),
      lines,
      (entrypoint, all, rest, text) => {
        attempt({ "manifest.json": manifest("python-api", entrypoint, rest), "requirements.txt": text });
        attempt({ "requirements.txt": text }, "flask");
        attempt({ "manifest.json": manifest("shiny", entrypoint, { ...rest, packages: all }) });
        attempt({ "renv.lock": JSON.stringify({ R: entrypoint, Packages: all }) }, "shiny");
      },
    );
    fc.assert(property, { seed: 19, numRuns: 300 });
  });

  // With a pattern that is not linear, this would pass its time limit.
  it("is read to its end, also as half a megabyte of one piece", () => {
    for (const piece of [" ", "a", "a.", "\n", '"', "\\\n", "library(", "export(", "a:", "1.", "-"]) {
      for (const name of NAMES) {
        const text = piece.repeat(2 ** 19 / piece.length);
        attempt(
          { [name]: name === "DESCRIPTION" ? `Imports: ${text}` : text },
          /py|txt/.test(name) ? "flask" : "shiny",
        );
      }
    }
  });
});

describe("the runtime", () => {
  const policyOf = (runtimes, backend = "docker") =>
    configOf({ proxy: { authentication: "none", "container-backend": backend, publishing: { runtimes } } });
  const stock = policyOf([]);

  it.each([
    ["python", undefined, "python-3.13", false],
    ["python", "3.11.7", "python-3.11", false],
    ["python", "~=3.12.0", "python-3.12", false],
    ["python", "~=3.10", "python-3.13", false],
    ["python", ">=3.9, <3.12", "python-3.11", false],
    ["python", "==3.14.*", "python-3.14", false],
    ["python", ">=3.13,!=3.13.*", "python-3.14", false],
    ["python", "3.8.10", "python-3.10", true],
    ["python", "whatever", "python-3.13", false],
    ["r", "4.4.1", "r-4.4", false],
    ["r", "3.6.3", "r-4.3", true],
  ])("for %s %s is %s", (language, version, name, differs) => {
    const { runtime, notes } = chooseRuntime(stock, language, { version });
    expect(runtime.name).toBe(name);
    expect(notes).toEqual(differs ? [expect.stringContaining(`${version}, and gets ${runtime.version}`)] : []);
  });

  it("is the newer of two that are equally near, and the machine's own without a note", () => {
    const listed = policyOf(["3.10", "3.12"].map((version) => ({ language: "python", version, image: "a" })));
    expect(chooseRuntime(listed, "python", { version: "3.11" }).runtime.version).toBe("3.12");
    const own = chooseRuntime(policyOf([], "process"), "r", { version: "4.4.1" });
    expect(own).toMatchObject({ runtime: { command: "Rscript" }, notes: [] });
  });

  it("is the one that was asked for by name, or a refusal that lists the others", () => {
    expect(chooseRuntime(stock, "r", { name: "r-4.3", version: "4.5.0" }).runtime.image).toBe("rocker/r-ver:4.3");
    expect(() => chooseRuntime(stock, "r", { name: "python-3.13" })).toThrow("It has r-4.5, r-4.4, r-4.3.");
    expect(() => chooseRuntime(policyOf([{ language: "python", image: "a" }]), "r", {})).toThrow("no runtime for R");
  });
});
