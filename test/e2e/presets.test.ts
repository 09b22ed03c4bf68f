import { execFileSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { packagePath } from "../../shared/package-path.ts";
import { startBerth, suiteCleanUps } from "../support/berth.ts";
import { appFrame, chromiumPath, launchBrowser, newPage, signInWithForm } from "../support/browser.ts";
import { describeWith, findProgram } from "../support/outside.ts";
import { scratchDir } from "../support/scratch.ts";

const source = (name) => packagePath(`test/support/apps/${name}`);
const hasShiny = findProgram("Rscript") && existsSync("/usr/lib/R/site-library/shiny");
const beside = (tool, name) => join(dirname(findProgram(tool) ?? ""), name);

async function greets(app, press) {
  await app.getByLabel("Name").fill("Ana");
  await press?.();
  await app.getByText("Hello, Ana").waitFor();
}

/** Each is given only what the process back end needs in place of an image. */
const apps = {
  shiny: {
    needs: { "R Shiny": hasShiny },
    keys(home) {
      execFileSync(findProgram("R"), ["CMD", "INSTALL", "-l", home, packagePath("examples/packaged-shiny")], {
        stdio: "pipe",
      });
      return { cmd: [findProgram("Rscript"), "-e", "geyser::run_app()"], env: { R_LIBS: home } };
    },
    async use(app) {
      await app.getByText("Signed in as ana").waitFor();
      await app.getByLabel("Bins").fill("7");
      await app.getByAltText("A histogram with 7 bins").waitFor();
    },
  },
  "shiny-python": {
    needs: { "Shiny for Python": findProgram("shiny") },
    keys: () => ({ cmd: [findProgram("shiny"), "run", "--port=$(PORT)", "--no-dev-mode", source("shiny_app.py")] }),
    use: greets,
  },
  streamlit: {
    needs: { streamlit: findProgram("streamlit") },
    keys: () => ({ cmd: [findProgram("streamlit"), "run", source("streamlit_app.py")] }),
    async use(app) {
      const buffer = randomBytes(3 << 20);
      await app.locator("input[type=file]").setInputFiles({ name: "data.bin", mimeType: "text/plain", buffer });
      await app.getByText(`Received ${createHash("sha256").update(buffer).digest("hex")}`).waitFor();
    },
  },
  dash: {
    needs: { dash: findProgram("dash-generate-components") },
    keys: () => ({ cmd: [beside("dash-generate-components", "python"), source("dash_app.py")] }),
    use: greets,
  },
  gradio: {
    needs: { gradio: findProgram("gradio") },
    keys: () => ({ cmd: [beside("gradio", "python"), source("gradio_app.py")] }),
    use: (app) => greets(app, () => app.getByRole("button", { name: "Greet" }).click()),
  },
  jupyter: {
    needs: { jupyterlab: findProgram("jupyter-lab") },
    keys: (home) => ({ env: { PATH: `${beside("jupyter-lab", "")}:${process.env.PATH}`, JUPYTER_CONFIG_DIR: home } }),
    async use(app) {
      await app.locator(".jp-LauncherCard[data-category=Notebook]").first().click();
      await app.getByText(/\| Idle/).waitFor();
      const cell = app.locator(".jp-Notebook .cm-content").first();
      await cell.fill("6 * 7007");
      await cell.press("Shift+Enter");
      await app.locator(".jp-OutputArea-output").getByText("42042").waitFor();
    },
  },
};

// JupyterLab would otherwise ask the internet for news, updates and extensions.
const OFFLINE_JUPYTER = JSON.stringify({
  LabApp: {
    news_url: null,
    check_for_updates_class: "jupyterlab.NeverCheckForUpdate",
    extension_manager: "readonly",
  },
});

describeWith({ chromium: chromiumPath }, "real apps through their presets", () => {
  const cleanUps = suiteCleanUps();
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser(["--host-resolver-rules=MAP *localhost 127.0.0.1, MAP * ~NOTFOUND"]);
    cleanUps.add(() => browser.close());
  });
  afterAll(cleanUps.run);

  for (const [type, { needs, keys, use }] of Object.entries(apps)) {
    describeWith(needs, type, () => {
      it.each([
        ["under a sub-path", undefined, /^http:\/\/localhost:\d+\/portal\/app_proxy\/[\w-]+\//],
        ["on its own host name", "localhost", /^http:\/\/app-[\w-]+\.localhost:\d+\//],
      ])("works %s", async (_where, domain, address) => {
        const home = scratchDir({ "jupyter_server_config.json": OFFLINE_JUPYTER });
        const { cmd, env } = keys(home);
        const containerEnv = { HOME: home, PYTHONDONTWRITEBYTECODE: "1", HF_HUB_OFFLINE: "1", ...env };
        const specs = [{ id: "app", type, "container-cmd": cmd, "container-env": containerEnv }];
        const berth = await startBerth({
          server: { servlet: { "context-path": "/portal" } },
          proxy: { "app-domain": domain, "container-wait-time": 150_000, specs },
        });
        const page = await newPage(browser);
        await signInWithForm(page, `http://localhost:${berth.port}/portal/app/app`, "ana", "ana-secret");
        await page.locator("#shinyframe").waitFor({ timeout: 150_000 });
        await use(appFrame(page));
        expect(page.frames()[1].url()).toMatch(address);
        expect(berth.log()).not.toContain("outside its prefix");
      });
    });
  }
});
