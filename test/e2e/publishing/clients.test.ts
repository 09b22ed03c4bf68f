// Posit's own clients, unmodified, with a colleague and an owner in Chromium.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import {
  appFrame,
  chromiumPath,
  launchBrowser,
  newPage,
  review,
  shows,
  signInWithForm,
} from "../../support/browser.ts";
import { describeWith, findProgram, hasRPackage, virtualenv } from "../../support/outside.ts";
import { rPackageOf, startPythonIndex, startRRepository } from "../../support/package-repositories.ts";
import { keyOf, startPublishing } from "../../support/publishing.ts";
import { scratchDir } from "../../support/scratch.ts";

/** Where `.ci/install-servers` puts conda-forge's R, with rsconnect 1.7. Debian's has 0.8.29. */
const NEWER_R = join(homedir(), ".cache/berth/r-rsconnect/bin/Rscript");
const needs = {
  chromium: chromiumPath,
  "rsconnect-python": findProgram("rsconnect"),
  "r-cran-rsconnect": hasRPackage("rsconnect") && hasRPackage("shiny"),
  "r-rsconnect": existsSync(NEWER_R),
};

const pythonApp = (title) => `import os
import knots
from shiny import App, render, ui

def server(input):
    @render.text
    def said():
        return f"${title}, knots {knots.VERSION}, {os.environ.get('SECRET', 'no secret')}, {input.word()}"

app = App(ui.page_fluid(ui.input_text("word", "Word", "ahoy"), ui.output_text("said")), server)
`;

const rApp = (title) => `library(shiny)
library(knots)
shinyApp(fluidPage(textInput("word", "Word", "ahoy"), textOutput("said")), function(input, output) {
  output$said <- renderText(paste0("${title}, knots ", knots_version(), ", ", Sys.getenv("SECRET", "no secret"), ", ", input$word))
})
`;

describeWith(needs, "Connect's clients", () => {
  const cleanUps = suiteCleanUps();
  const scratch = (files) => scratchDir(files, cleanUps.add);
  let berth;
  let browser;
  let key;
  let portal;
  let repository;

  /** Runs a client in a home of its own. */
  async function run([program, ...args], home, env = {}) {
    const child = spawn(program, args, {
      cwd: home,
      env: { PATH: process.env.PATH, HOME: home, LANG: "C.UTF-8", ...env },
    });
    cleanUps.add(() => child.kill());
    let output = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
    const [code] = await once(child, "close");
    return { code, output };
  }

  beforeAll(async () => {
    const options = { cleanUp: cleanUps.add };
    const index = await startPythonIndex([{ name: "knots", version: "1.0" }], options);
    // The clients have the older one, so the build must find it in the archive.
    repository = await startRRepository(
      [
        { name: "knots", version: "1.0" },
        { name: "knots", version: "2.0" },
      ],
      options,
    );
    const versionOf = (rscript) => String(execFileSync(rscript, ["-e", "cat(format(getRversion()))"]));
    const runtimes = [
      { language: "python", command: join(virtualenv, "bin/python") },
      ...[findProgram("Rscript"), NEWER_R].map((command) => ({ language: "r", version: versionOf(command), command })),
    ];
    berth = await startPublishing(
      { runtimes, "python-index-url": index.url, "r-repository-url": repository.url },
      options,
    );
    key = await keyOf(berth.services);
    portal = `http://berth.localhost:${berth.port}/`;
    browser = await launchBrowser();
    cleanUps.add(() => browser.close());
  });
  afterAll(cleanUps.run);

  async function pageOfUser(name, path) {
    const page = await newPage(browser);
    await signInWithForm(page, portal + path, name, `${name}-secret`);
    return page;
  }

  /** Uses a new instance of the app, and stops it. */
  async function use(page, id, text) {
    await page.goto(`${portal}app/${id}`);
    await shows(appFrame(page), `${text}, ahoy`);
    await appFrame(page).getByLabel("Word").fill("avast");
    await shows(appFrame(page), `${text}, avast`);
    await page.goto(portal);
    const bob = berth.script("bob");
    for (const instance of (await bob.get("api/proxy")).data) {
      await bob.stop(instance.id);
      await bob.until(instance.id, "Stopped");
    }
  }

  /** `deploy` publishes the app with that text in its source, and gives `{ isOk, output }`. */
  async function journey(id, source, broken, deploy, keepsSecret = true) {
    const first = await deploy(source("First"));
    expect(first, first.output).toMatchObject({ isOk: true, output: expect.stringContaining("knots") });
    const colleague = await pageOfUser("bob", "");
    await shows(colleague, "echo");
    expect(await colleague.locator(`a[href$="/app/${id}"]`).count()).toBe(0);
    expect((await colleague.goto(`${portal}app/${id}`)).status()).toBe(403);

    const second = await deploy(source("Second"), "hunter2-secret");
    expect(second, second.output).toMatchObject({
      isOk: true,
      output: expect.stringContaining("nothing is installed"),
    });
    const third = await deploy(broken);
    expect(third, third.output).toMatchObject({ isOk: false, output: expect.stringContaining("cannot go on") });
    expect(third.output).toContain("Version 2 stays live.");

    const owner = berth.script("ana");
    expect((await owner.call("PATCH", `api/v1/published-apps/${id}`, { users: ["bob"] })).code).toBe(200);
    await use(colleague, id, "Second, knots 1.0, hunter2-secret");
    expect((await owner.call("POST", `api/v1/published-apps/${id}/rollback`, {})).code).toBe(200);
    await use(colleague, id, `First, knots 1.0, ${keepsSecret ? "hunter2-secret" : "no secret"}`);
    expect(first.output + second.output + berth.log()).not.toContain("hunter2");
  }

  it("rsconnect-python publishes, redeploys with a secret, and is told of a broken version", async () => {
    const home = scratch({ "tides/requirements.txt": "shiny\nknots\n" });
    const rsconnect = (args, env) => run([findProgram("rsconnect"), ...args], home, env);
    expect(await rsconnect(["add", "--name", "berth", "--server", berth.url, "--api-key", key])).toMatchObject({
      code: 0,
    });
    const deploy = async (source, secret, more = []) => {
      writeFileSync(join(home, "tides/app.py"), source);
      const args = ["deploy", "shiny", "--name", "berth", "tides", ...(secret ? ["-E", "SECRET"] : []), ...more];
      const { code, output } = await rsconnect(args, secret && { SECRET: secret });
      return { isOk: code === 0, output };
    };
    await journey("tides", pythonApp, "raise SystemExit('cannot go on')", deploy);

    expect((await deploy(pythonApp("Draft"), undefined, ["--draft"])).output).toContain("/published/tides/draft/4");
    const [content] = JSON.parse(
      (await rsconnect(["content", "search", "--name", "berth", "--title-contains", "tides"])).output,
    );
    expect(content).toMatchObject({ app_mode: "python-shiny", bundle_id: "1" });
    await rsconnect([
      "content",
      "download-bundle",
      "--name",
      "berth",
      "--guid",
      content.guid,
      "--output",
      "live.tar.gz",
    ]);
    expect(String(execFileSync("tar", ["-xzOf", join(home, "live.tar.gz"), "app.py"]))).toBe(pythonApp("First"));
  });

  it("a site keeps its page over a reload, a new version and a link that is sent on", async () => {
    const home = scratch({
      "report/index.html": '<a href="more/two.html">Next</a>',
      "report/more/two.html": '<p id="said"></p><script src="said.js"></script>',
    });
    const deploy = async (text, ...more) => {
      writeFileSync(join(home, "report/more/said.js"), `said.textContent = "${text}"`);
      const args = [
        "deploy",
        "html",
        "report",
        "--entrypoint",
        "report/index.html",
        "--server",
        berth.url,
        "--api-key",
        key,
        ...more,
      ];
      const result = await run([findProgram("rsconnect"), ...args], home);
      expect(result, result.output).toMatchObject({ code: 0 });
    };
    await deploy("First text");
    await berth.script().call("PATCH", "api/v1/published-apps/report", { groups: ["sales"] });
    const owner = await pageOfUser("ana", "app/report");
    await appFrame(owner).getByText("Next").click();
    await shows(appFrame(owner), "First text");
    await owner.waitForURL("**/app/report/more/two.html");

    await deploy("Other text", "--app-id", "report");
    await owner.reload();
    await shows(appFrame(owner), "Other text");
    const colleague = await pageOfUser("bob", "");
    await colleague.goto(owner.frames().at(-1).url());
    await shows(appFrame(colleague), "Other text");
  });

  /** A home in which that R has the package `knots`, and a function that runs R code there. */
  async function homeOfR(rscript) {
    const home = scratch({ "knots.tar.gz": await rPackageOf({ name: "knots" }) });
    for (const folder of ["library", "app"]) mkdirSync(join(home, folder));
    const r = (code, env) => {
      const start = `options(repos = c(CRAN = "${repository.url}"), rsconnect.check.certificate = FALSE)`;
      return run([rscript, "-e", `${start}; ${code}`], home, { R_LIBS: join(home, "library"), ...env });
    };
    expect(await r('install.packages("knots.tar.gz", repos = NULL, type = "source")')).toMatchObject({ code: 0 });
    return { home, r };
  }

  const deployApp = (id, more = "") =>
    `quit(status = if (isTRUE(rsconnect::deployApp("app", appName = "${id}", forceUpdate = TRUE, launch.browser = FALSE${more}))) 0 else 1)`;

  it("R's rsconnect 0.8.29 does so with an API key, and a secret in .Renviron", async () => {
    const { home, r } = await homeOfR(findProgram("Rscript"));
    const connect = `rsconnect::addServer("${berth.url}__api__", "berth"); rsconnect::connectApiUser("ana", "berth", "${key}")`;
    expect(await r(connect)).toMatchObject({ code: 0 });
    await journey(
      "older",
      rApp,
      'stop("cannot go on")',
      async (source, secret) => {
        writeFileSync(join(home, "app/app.R"), source);
        if (secret) writeFileSync(join(home, "app/.Renviron"), `SECRET=${secret}\n`);
        const { code, output } = await r(deployApp("older"));
        return { isOk: code === 0, output };
      },
      false,
    );
  });

  it("R's rsconnect 1.7 does so once it is paired, as by RStudio's Publish button", async () => {
    const { home, r } = await homeOfR(NEWER_R);
    const linkFile = join(home, "link");
    const pairing = r(
      `rsconnect::addServer("${berth.url}", "berth"); rsconnect::connectUser(server = "berth", launch.browser = function(url) writeLines(url, "link"))`,
    );
    await expect.poll(() => existsSync(linkFile) && readFileSync(linkFile, "utf8"), { timeout: 60_000 }).toMatch(/\n$/);
    const page = await newPage(browser);
    await signInWithForm(page, readFileSync(linkFile, "utf8").trim(), "ana", "ana-secret");
    await shows(page, "asks to publish as ana");
    await review(page, "pair");
    await page.getByLabel("Your password").fill("ana-secret");
    await page.getByRole("button", { name: "Connect" }).click();
    await shows(page, "Your editor is connected");
    await review(page, "paired");
    expect(await pairing).toMatchObject({ code: 0 });

    await journey("newer", rApp, 'stop("cannot go on")', async (source, secret) => {
      writeFileSync(join(home, "app/app.R"), source);
      const { code, output } = await r(deployApp("newer", secret ? ', envVars = "SECRET"' : ""), {
        SECRET: secret ?? "hunter2-secret",
      });
      return { isOk: code === 0, output };
    });
  });
});
