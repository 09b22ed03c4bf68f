// The presets and the example that have no journey of their own in ./journeys.

import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { packagePath } from "../../shared/base/package-path.ts";
import { appFrame, chromiumPath, launchBrowser, newPage, shows, signInWithForm } from "../support/browser.ts";
import { startBerth } from "../support/in-process.ts";
import { describeWith, findProgram, hasRPackage, pathWith } from "../support/outside.ts";
import { rawRequest } from "../support/raw-request.ts";
import { removeFolder, scratchDir } from "../support/scratch.ts";
import { bytesFor } from "../support/seeded.ts";

/** Berth under a context path, with one app that finds `program` on its PATH. */
function berthWith(app, program, { env, proxy } = {}) {
  const variables = { PATH: pathWith(program), HOME: scratchDir(), PYTHONDONTWRITEBYTECODE: "1", ...env };
  const specs = [{ id: "app", "container-env": variables, ...app }];
  return startBerth({
    server: { servlet: { "context-path": "/portal" } },
    proxy: { "container-wait-time": 150_000, specs, ...proxy },
  });
}

async function openInBrowser(berth) {
  const browser = await launchBrowser(["--host-resolver-rules=MAP *localhost 127.0.0.1, MAP * ~NOTFOUND"]);
  onTestFinished(() => browser.close());
  const page = await newPage(browser);
  await signInWithForm(page, `http://localhost:${berth.port}/portal/app/app`, "ana", "ana-secret");
  return page;
}

describe.each([
  ["fastapi", "uvicorn", { uvicorn: findProgram("uvicorn") }, "docs"],
  ["plumber", "Rscript", { plumber: hasRPackage("plumber") }, "__docs__/"],
])("%s", (type, program, needs, docsPath) => {
  describeWith(needs, "an API with nothing at its root", () => {
    it("starts from a type and a folder, takes a large body, and knows its public path", async () => {
      const berth = await berthWith({ type, "container-working-dir": packagePath("test/support/apps", type) }, program);
      const ana = await berth.signIn();
      const id = await ana.start("app");
      const root = new URL((await ana.get(`api/proxy/${id}`)).data.runtimeValues.SHINYPROXY_PUBLIC_PATH, berth.url)
        .href;

      const opened = await rawRequest(ana, "GET", root, { accept: "text/html" });
      expect([opened.headers.location, (await ana.fetch(root)).status]).toEqual([docsPath, 404]);

      const body = bytesFor("body", 3 << 20);
      const headers = { "content-type": "application/octet-stream" };
      const reply = await ana.fetch(`app_proxy/${id}/checksum`, { method: "POST", headers, body });
      expect(await reply.json()).toEqual({ user: "ana", sha256: createHash("sha256").update(body).digest("hex") });

      const docs = await ana.fetch(root + docsPath);
      expect(await docs.text()).toMatch(/swagger/i);
      const { servers } = await (await ana.fetch(`${root}openapi.json`, { headers: { referer: docs.url } })).json();
      expect(new URL(servers[0].url, root).href.replace(/\/?$/, "/")).toBe(root);
    });
  });
});

describeWith({ chromium: chromiumPath, "R Shiny": hasRPackage("shiny") }, "examples/packaged-shiny", () => {
  it("runs with its own command", async () => {
    const library = scratchDir();
    const install = ["CMD", "INSTALL", "-l", library, packagePath("examples/packaged-shiny")];
    execFileSync(findProgram("R"), install, { stdio: "pipe" });
    const app = { type: "shiny", "container-cmd": ["Rscript", "-e", "geyser::run_app()"] };
    const view = appFrame(await openInBrowser(await berthWith(app, "Rscript", { env: { R_LIBS: library } })));
    await shows(view, "Signed in as ana");
    await view.getByLabel("Bins").fill("7");
    await view.getByAltText("A histogram with 7 bins").waitFor();
  });
});

describeWith({ chromium: chromiumPath, marimo: findProgram("marimo") }, "marimo-editor", () => {
  it("runs a cell and saves it, on a host of its own", async () => {
    // marimo takes a notebook under /tmp for a draft, and asks for another name.
    const folder = mkdtempSync("/var/tmp/berth-");
    onTestFinished(() => removeFolder(folder));
    writeFileSync(join(folder, "work.py"), "import marimo\n\napp = marimo.App()\n\n\n@app.cell\ndef _():\n    1\n");
    const app = { type: "marimo-editor", "container-working-dir": folder, "container-args": ["work.py"] };
    const view = appFrame(
      await openInBrowser(await berthWith(app, "marimo", { proxy: { "app-domain": "localhost" } })),
    );
    const cell = view.locator(".marimo-cell .cm-content").first();
    await cell.fill("6 * 7007");
    // The editor shows before it has connected, and ignores the keys until then.
    await vi.waitFor(async () => {
      await cell.press("Control+Enter");
      await view.getByText("42042").first().waitFor({ timeout: 3000 });
    }, 60_000);
    await cell.press("Control+s");
    await expect.poll(() => readFileSync(join(folder, "work.py"), "utf8")).toContain("6 * 7007");
  });
});
