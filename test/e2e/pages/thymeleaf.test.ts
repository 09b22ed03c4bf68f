import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { echoApp, gatedApp, suiteCleanUps } from "../../support/berth.ts";
import { appFrame, chromiumPath, launchHeadlessShell, newPage, pageOf, shows } from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { startMailbox } from "../../support/mailbox.ts";
import { describeWith } from "../../support/outside.ts";

const theme = (name) => ({ "template-path": packagePath("test/support/themes", name) });

const parameters = {
  definitions: [{ id: "size", "display-name": "Size" }, { id: "memory" }],
  "value-sets": [{ values: { size: ["S"], memory: [4] } }, { values: { size: ["L"], memory: [16, 32] } }],
};
const choice = { CHOICE: "#{proxy.getRuntimeObject('SHINYPROXY_PARAMETERS').getValue('memory')}" };

const FORM = `<div class="container">
  <h2 th:text="|Memory for \${appTitle}|"></h2>
  <button class="btn btn-success" th:each="name : \${parameterValues.get('memory')}" th:value="\${name}">[[\${name}]] GB</button>
  <script th:inline="javascript">
    $("#parameterForm button").click(function () {
      $("#parameterForm").hide();
      Shiny.app.startAppWithParameters({ size: [[\${parameterValues.size[1]}]], memory: this.value });
    });
  </script>
</div>`;

const button = (within, name) => within.getByRole("button", { name, exact: true });
const confirm = (page) => page.locator("#confirmModal button[value=yes]").click();

/** No fault in a script, and no file of the page's own is missing. With BERTH_SCREENSHOTS, it is saved too. */
async function look(page, name) {
  const folder = process.env.BERTH_SCREENSHOTS;
  if (folder) await page.screenshot({ path: `${folder}/thymeleaf-${name}.png` });
  expect(page.faults, name).toEqual([]);
}

function watchFiles(page) {
  page.on("response", (response) => {
    const isFile = ["script", "stylesheet", "font"].includes(response.request().resourceType());
    if (isFile && response.status() >= 300) page.faults.push(`${response.status()} ${response.url()}`);
  });
  return page;
}

async function signIn(page, password = "ana-secret") {
  await page.locator("[name=username]").fill("ana");
  await page.locator("[name=password]").fill(password);
  await page.locator("[name=password]").press("Enter");
}

const frameBox = async (page) => page.locator("#shinyframe").boundingBox();

describeWith({ chromium: chromiumPath }, "Thymeleaf pages", () => {
  const cleanUps = suiteCleanUps();
  let browser, mailbox;

  beforeAll(async () => {
    [browser, mailbox] = await Promise.all([launchHeadlessShell(), startMailbox(cleanUps.add)]);
    cleanUps.add(() => browser.close());
  });
  afterAll(cleanUps.run);

  const start = (proxy, cleanUp = onTestFinished) =>
    startBerth(
      {
        server: { servlet: { "context-path": "/portal" } },
        spring: { mail: mailbox.keys },
        proxy: { title: "Acme", "heartbeat-rate": 500, support: { "mail-to-address": "help@example.com" }, ...proxy },
      },
      { cleanUp },
    );
  const open = async (berth, name = "ana") => watchFiles(await pageOf(browser, await berth.signIn(name)));

  describe("a whole set", () => {
    let berth, slow;

    beforeAll(async () => {
      slow = gatedApp("slow", {}, cleanUps.add);
      const specs = [
        echoApp("sales", {
          "display-name": "Sales",
          description: "Orders by <i>region</i>",
          "template-group": "money",
          "template-properties": { owner: "Controlling" },
          "logo-url": `file://${packagePath("examples/theme/templates/assets/logo.svg")}`,
        }),
        echoApp("lab", { "max-instances": 2, "always-show-switch-instance": true }),
        echoApp("risk", { parameters, "container-env": choice }),
        slow.spec,
        {
          id: "broken",
          "container-cmd": [process.execPath, "-e", "console.error('no package ggplot2'); process.exit(3)"],
        },
      ];
      const groups = [{ id: "money", properties: { "display-name": "Finanzen" } }];
      const keys = { "my-apps-mode": "Inline", "allow-transfer-app": true, "template-groups": groups };
      berth = await start({ ...theme("full"), ...keys, specs }, cleanUps.add);
    });

    it("signs in, lists the apps, and opens, stops and restarts one", async () => {
      const page = watchFiles(await newPage(browser));
      await page.goto(berth.url);
      await signIn(page, "wrong");
      await shows(page, "The user name or password is not correct.");
      await expect.poll(() => page.evaluate("[...document.fonts].some((f) => f.status === 'loaded')")).toBe(true);
      await look(page, "login");
      await signIn(page);

      await shows(page, "1. Finanzen");
      await shows(page.locator("#myApps"), "Nothing is running.");
      expect(await page.locator("[data-app-id=sales]").innerHTML()).toMatch(/<i>region<\/i>.*Controlling/s);
      expect(await page.locator("#who").innerText()).toContain("ana");
      expect(await page.getByText("Verwaltung").count()).toBe(0);
      await look(page, "index");
      await page.getByLabel("Suche").fill("Sales");
      await page.locator("[data-app-id=lab]").waitFor({ state: "hidden" });
      await page.locator("[data-app-id=sales]").click();

      await shows(appFrame(page), "socket open");
      await expect.poll(() => frameBox(page)).toEqual({ x: 0, y: 71, width: 1280, height: 729 });
      await button(page, "Anwendungen").click();
      await page.getByRole("link", { name: "risk" }).waitFor();
      await look(page, "app");
      await button(page, "Beenden").click();
      await confirm(page);
      await button(page, "Neu starten").click();
      await shows(appFrame(page), "socket open");

      await page.goto(berth.url);
      await shows(page.locator("#myApps"), "Running");
      await look(page, "my-apps");
      await button(page, "Alle beenden").click();
      await confirm(page);
      await shows(page.locator("#myApps"), "Nothing is running.");
      await button(page, "Alle beenden").waitFor({ state: "hidden" });
    });

    it("drives the template's own dialogs, and adds those that it lacks", async () => {
      const page = await open(berth, "bob");
      await page.goto("");
      await page.locator("[data-app-id=lab]").click();
      await shows(page, "0 von 2");
      await page.getByLabel("Neue Instanz").fill("no spaces");
      await button(page, "Los").click();
      await shows(page, "Use up to 64 letters");
      await page.getByLabel("Neue Instanz").fill("first");
      await button(page, "Los").click();
      await shows(appFrame(page), "socket open");
      await button(page, "Wechseln").click();
      await shows(page, "1 von 2");
      await look(page, "instances");
      await button(page, "Schließen").click();

      await button(page, "Problem melden").click();
      await page.locator("#reportIssueMessage").fill("It is slow");
      await button(page, "Send report").click();
      await shows(page, "Your report has been sent");
      expect(mailbox.mails.at(-1).text).toMatch(/Instance: first.*It is slow/s);

      await button(page, "Angaben").click();
      await page.getByLabel("Übergeben an").fill("root");
      await look(page, "details");
      await button(page, "Übergeben").click();
      await look(page, "transfer");
      await button(page, "Transfer").click();
      await shows(page.locator("#appTransferred"), "It now belongs to root.");
    });

    it("asks for parameters in the template's form", async () => {
      const ana = await berth.signIn();
      const page = watchFiles(await pageOf(browser, ana));
      await page.goto("app/risk");
      await button(page, "Starten").click();
      await shows(page, "Bitte alles wählen");
      await page.getByLabel("Size").selectOption("L");
      expect(await page.getByLabel("memory").locator("option:enabled").allTextContents()).toEqual(["16", "32"]);
      await page.getByLabel("memory").selectOption("32");
      await look(page, "parameters");
      await button(page, "Starten").click();
      await shows(appFrame(page), "socket open");
      const id = await page.evaluate("Shiny.app.runtimeState.proxy.id");
      expect((await ana.get(`app_proxy/${id}/x`)).env.CHOICE).toBe("32");
      // The page of a running instance has it in its script.
      await page.reload();
      await shows(appFrame(page), "socket open");
      await look(page, "reloaded");
    });

    it("shows a start, a failure and an announcement in the template's places", async () => {
      const page = await open(berth, "root");
      await page.goto("app/slow");
      await shows(page, "slow startet");
      await shows(page, "so far");
      await look(page, "starting");
      slow.letListen();
      await shows(appFrame(page), "socket open");
      await berth.script("root").call("POST", "api/v1/announcements", { text: "Back at noon" });
      await shows(page, "Back at noon");
      await expect.poll(async () => (await frameBox(page)).y).toBeGreaterThan(100);
      await look(page, "announcement");

      await page.goto("app/broken");
      await shows(page.locator("#startFailed"), "no package ggplot2");
      await page.locator("#startFailedMessage").waitFor();
      await look(page, "failed");
      await page.goto("nowhere");
      await shows(page, "Fehler: Not found");
    });
  });

  it("puts a lone navigation bar on the list and the app page", async () => {
    const berth = await start({
      ...theme("navbar"),
      "my-apps-mode": "Modal",
      "body-classes": ["shinyproxy-layout-grid"],
    });
    const page = await open(berth);
    await page.goto("");
    await button(page, "About").click();
    await button(page, "Fine").click();
    await look(page, "navbar-index");
    await page.getByRole("link", { name: "echo" }).click();
    await shows(appFrame(page), "socket open");
    await button(page, "Complain").click();
    await page.getByLabel("What went wrong?").waitFor();
    await look(page, "navbar-app");
    await page.goto("");
    await button(page, "Mine").click();
    await button(page.locator("#myAppsModal"), "Details: echo").click();
    await shows(page.locator("#appDetailsModal"), "Running for");
    await look(page, "navbar-details");
  });

  it("binds the buttons of the latest templates, which have only a class", async () => {
    const described = {
      ...parameters,
      definitions: [{ id: "size", description: "<b>Large</b> is slow" }, { id: "memory" }],
    };
    const specs = [echoApp("echo", { description: "<i>Says</i> it back" }), echoApp("risk", { parameters: described })];
    const page = await open(await start({ ...theme("latest"), "my-apps-mode": "Inline", specs }));
    await page.goto("app/risk");
    await shows(page.locator(".help-block b"), "Large");
    await page.goto("");
    await shows(page.locator("i"), "Says");
    await expect
      .poll(() => page.evaluate("document.querySelector('object').contentDocument?.contentType"))
      .toBe("image/svg+xml");
    await page.getByRole("link", { name: "echo" }).click();
    await shows(appFrame(page), "socket open");
    await button(page, "Details").click();
    await shows(page, "Running for");
    await page.evaluate("$('#modal').modal('hide'); 0");
    await button(page, "Stop").click();
    await confirm(page);
    await button(page, "Once more").click();
    await shows(appFrame(page), "socket open");
    await page.goto("");
    await button(page, "Stop them all").click();
    await confirm(page);
    await shows(page, "Nothing is running.");
    await look(page, "latest");
  });

  it("runs pages written for ShinyProxy 2", async () => {
    const berth = await start(theme("old"));
    const page = watchFiles(await newPage(browser));
    await page.goto(berth.url);
    await signIn(page, "wrong");
    await shows(page, "Try again");
    await signIn(page);
    await page.getByRole("link", { name: "echo" }).click();
    await shows(appFrame(page), "socket open");
    await page.getByText("One moment").waitFor({ state: "hidden" });
    await look(page, "old-app");
    await button(page, "Stop app").click();
    await confirm(page);
    await shows(page, "The app has stopped");
    await look(page, "old-stopped");
  });

  it("runs pages that load no library, and starts an app only when its page says so", async () => {
    const berth = await start(theme("bare"));
    const page = watchFiles(await newPage(browser));
    await page.goto(berth.url);
    await signIn(page);
    await shows(page, "Hello, ana");
    await page.getByRole("link", { name: "echo" }).click();
    await page.waitForURL(/app\/echo/);
    expect(await page.evaluate("[Shiny.app.runtimeState.panel, typeof jQuery]")).toEqual([null, "undefined"]);
    await button(page, "I agree").click();
    await shows(appFrame(page), "socket open");
    await page.evaluate("Shiny.instances.eventHandlers.showAppDetails()");
    await shows(page, "Running for");
    await look(page, "bare-details");
  });

  it("gives a parameters.template jQuery and Bootstrap, and other apps' pages neither", async () => {
    const specs = [
      echoApp(),
      echoApp("risk", { parameters: { ...parameters, template: FORM }, "container-env": choice }),
    ];
    const page = await open(await start({ specs }));
    await page.goto("app/risk");
    await shows(page, "Memory for risk");
    await button(page, "4 GB").click();
    await shows(page.locator("#parameterError"), "not allowed");
    await look(page, "form");
    await button(page, "16 GB").click();
    await shows(appFrame(page), "socket open");
    await page.goto("app/echo");
    await shows(appFrame(page), "socket open");
    expect(await page.content()).not.toMatch(/jquery|bootstrap|thymeleaf/i);
  });
});
