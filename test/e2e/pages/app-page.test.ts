import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import {
  appFrame,
  chromiumPath,
  launchHeadlessShell,
  pageOf,
  pressAndConfirm,
  review,
  shows,
} from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { startMailbox } from "../../support/mailbox.ts";
import { describeWith } from "../../support/outside.ts";

/** Has no WebSocket, and listens only once the file `go` exists. */
const PLAIN_APP = `
const server = require("http").createServer((req, res) => {
  if (req.url === "/exit") process.exit(7);
  res.setHeader("content-type", "text/html").end("<title>Plain</title><h1>Plain app</h1>");
});
const waiting = setInterval(() => {
  if (!require("fs").existsSync("go")) return;
  clearInterval(waiting);
  server.listen(process.env.PORT, "127.0.0.1");
}, 20);`;

/** Uses nothing of Berth's but its script, which it drives as ShinyProxy's templates do. */
const OWN_PAGE = `<!doctype html>
<body class="{{ bodyClasses | join: ' ' }}">
<div id="iframeinsert"></div><p id="appStopped" hidden>All over</p>
<script src="{{ resourcePrefix }}/js/berth.js"></script>
<script>
  Shiny.common.init("{{ contextPath }}", "Mine", "{{ spInstance }}", {}, "None", false);
  Shiny.app.start(null, 500, "{{ appName }}", "{{ appInstance }}", null, null, null, "{{ appPath }}", "");
</script>`;

describeWith({ chromium: chromiumPath }, "the app page", () => {
  const cleanUps = suiteCleanUps();
  let browser, berth, mailbox;

  beforeAll(async () => {
    [browser, mailbox] = await Promise.all([launchHeadlessShell(), startMailbox(cleanUps.add)]);
    cleanUps.add(() => browser.close());
    const failing = "console.error('Error: there is no package called ggplot2'); process.exit(3)";
    const proxy = {
      "heartbeat-rate": 500,
      "heartbeat-timeout": 600_000,
      "allow-transfer-app": true,
      "container-wait-time": 170_000,
      support: { "mail-to-address": "help@example.com" },
      specs: [
        echoApp("echo", {
          "display-name": "Sales",
          "max-lifetime": 120,
          "track-app-url": true,
          "container-env": { ZONE: "#{proxy.getRuntimeValue('SHINYPROXY_USER_TIMEZONE')}" },
          "custom-app-details": [{ name: "Folder", value: "/home/#{userId}" }],
        }),
        echoApp("other"),
        { id: "plain", "display-name": "Forecasts", "container-cmd": [process.execPath, "plain.cjs"] },
        { id: "broken", "container-cmd": [process.execPath, "-e", failing] },
      ],
    };
    const options = { cleanUp: cleanUps.add, files: { "plain.cjs": PLAIN_APP } };
    berth = await startBerth({ proxy, spring: { mail: mailbox.keys } }, options);
  });
  afterAll(cleanUps.run);

  async function open(name, path, options) {
    const user = await berth.signIn(name);
    const page = await pageOf(browser, user, options);
    await page.goto(path);
    return { user, page, id: () => page.evaluate("Shiny.app.runtimeState.proxy.id") };
  }

  const frameOf = async (page) => (await page.locator("#shinyframe").elementHandle()).contentFrame();

  it("shows a start's phase and times, and tells a crash, a stop and a sign-out apart without a WebSocket", async () => {
    await berth.services.store.startTimes.put(["plain"], [42_000]);
    const { user, page, id } = await open("ana", "app/plain");
    await shows(page.locator("[aria-current=step]"), "Starting the app");
    await shows(page, "Usually takes about 42 s");
    await shows(page, /^[1-9]\d* s so far$/);
    await review(page, "starting");
    writeFileSync(join(berth.dir, "go"), "");
    await shows(appFrame(page), "Plain app");

    await (await frameOf(page)).evaluate("void fetch('exit')");
    await shows(page.locator("#appCrashed"), "It exited with code 7.");
    await review(page, "crashed");
    await page.locator("#appCrashed").getByRole("button", { name: "Restart app" }).click();
    await shows(appFrame(page), "Plain app");

    await berth.script("root").stop(await id());
    await shows(page.locator("#appStopped"), "An administrator stopped the app.");
    await review(page, "stopped");
    await page.getByRole("button", { name: "Start again" }).click();
    await shows(appFrame(page), "Plain app");

    await user.fetch("logout");
    await shows(page, "You are signed out");
    await review(page, "signed-out");
  });

  it("tells the three apart when a WebSocket closes", async () => {
    for (const [panel, cause] of [
      ["#appCrashed", (user, id) => user.fetch(`app_proxy/${id}/exit`)],
      ["#appStopped", (user, id) => user.stop(id)],
      ["#userLoggedOut", (user) => user.fetch("logout")],
    ]) {
      const { user, page, id } = await open("bob", "app/other");
      await shows(appFrame(page), "socket open");
      await cause(user, await id());
      await page.locator(panel).waitFor();
    }
  });

  it("gives a user a safe reason and a reference for a failed start, and an admin the log too", async () => {
    const { page, id } = await open("ana", "app/broken");
    await shows(page, "It exited with code 3.");
    await shows(page, await id());
    expect(await page.content()).not.toContain("ggplot2");

    const admin = await open("root", "app/broken");
    await shows(admin.page.locator("#startFailed .log"), "there is no package called ggplot2");
    await review(admin.page, "failed");
  });

  it("has details, reports, restart and stop", async () => {
    const { user, page, id } = await open("ana", "app/echo", { timezoneId: "Pacific/Auckland" });
    await shows(appFrame(page), "socket open");
    const first = await id();
    expect((await user.get(`app_proxy/${first}/x`)).env.ZONE).toBe("Pacific/Auckland");

    await page.getByRole("button", { name: "App details" }).click();
    await shows(page, "/home/ana");
    await shows(page, /^1 h 5\d min$/);
    expect(await page.getByRole("button", { name: "Show logs" }).count()).toBe(0);
    await review(page, "details");
    await page.keyboard.press("Escape");

    await page.getByRole("button", { name: "Report issue" }).click();
    await page.getByLabel("What went wrong?").fill("The chart is empty");
    await review(page, "report");
    await page.getByRole("button", { name: "Send report" }).click();
    await shows(page, "Your report has been sent");
    expect(mailbox.mails.at(-1).text).toMatch(/The chart is empty.*Echo app listening/s);

    await page.getByRole("button", { name: "Stop app" }).click();
    await review(page, "confirm");
    await page.getByRole("button", { name: "Cancel" }).click();
    expect(await user.progress(first)).toMatchObject({ status: "Up" });
    await Promise.all([page.waitForEvent("load"), pressAndConfirm(page, "Restart app")]);
    await shows(appFrame(page), "socket open");
    expect(await user.progress(first)).toMatchObject({ status: "Stopped" });
    await pressAndConfirm(page, "Stop app");
    await shows(page, "The app has stopped");
    expect((await user.get("api/proxy")).data).toEqual([]);
  });

  it("opens a deep link, tracks the app's address, and lets the app use the Shiny object", async () => {
    const { page, id } = await open("root", "app/echo/a/page?x=1&sp_hide_navbar=true#top");
    await shows(appFrame(page), "socket open");
    const frame = await frameOf(page);
    expect(frame.url()).toBe(`${berth.url}app_proxy/${await id()}/a/page?x=1#top`);
    const forged = { berth: "location", href: `${frame.url()}-forged` };
    await page.evaluate((message) => {
      postMessage(message, "*");
      return new Promise((resolve) => addEventListener("message", ({ source }) => source === window && resolve()));
    }, forged);
    expect(page.url()).not.toContain("forged");
    await frame.evaluate("history.pushState(null, '', '../b/page?y=2#end')");
    await page.waitForURL(`${berth.url}app/echo/b/page?y=2&sp_hide_navbar=true#end`);

    expect(await frame.evaluate("shinyProxy.app.staticState.appName")).toBe("echo");
    expect(await frame.evaluate("parent.Shiny.api.getProxies()")).toMatchObject([{ id: await id(), status: "Up" }]);
    expect(await frame.evaluate("shinyProxy.api.getProxyById('absent')")).toBeNull();
    await frame.evaluate("void shinyProxy.instances.eventHandlers.onDeleteInstance()");
    await page.locator("#confirmModal").getByRole("button", { name: "Stop app" }).click();
    await shows(page, "The app has stopped");
    await page.reload();
    await shows(appFrame(page), "socket open");
    expect((await frameOf(page)).url()).toMatch(/\/b\/page\?y=2#end$/);
  });

  it("can be replaced by a template that drives the Shiny object itself", async () => {
    const proxy = { "template-path": "own", "body-classes": "one, two" };
    const own = await startBerth({ proxy }, { files: { "own/app.html": OWN_PAGE } });
    const page = await pageOf(browser, await own.signIn());
    await page.goto("app/echo");
    await shows(appFrame(page), "socket open");
    expect(await page.locator("body").getAttribute("class")).toBe("one two");
    const results = await page.evaluate(async () => {
      const { api, app } = Shiny;
      const { id } = app.runtimeState.proxy;
      return {
        listed: (await api.getProxiesAsTemplateData()).apps.echo.instances[0].instanceName,
        cached: (await api.getProxyByIdFromCache(id)).specId,
        rate: (await api.getHeartBeatInfo(id)).heartbeatRate,
        refused: [await api.getAdminData(), await api.changeProxyUserid(id, "bob"), await api.reportIssue("x")],
        stopping: await api.changeProxyStatus(id, "Stopping"),
        status: (await api.waitForStatusChange(id)).status,
      };
    });
    expect(results).toEqual({
      listed: "Default",
      cached: "echo",
      rate: 10_000,
      refused: [null, false, false],
      stopping: true,
      status: "Stopped",
    });
    await shows(page, "All over");
    expect(page.faults).toEqual([]);
  });

  it("transfers an app after a warning, and says how long it lasts once it is left", async () => {
    const { page, id } = await open("ana", "app/echo");
    await shows(appFrame(page), "socket open");
    await page.getByRole("button", { name: "App details" }).click();
    await page.getByRole("button", { name: "Transfer app" }).click();
    await shows(page, "until that expires");
    const giveTo = (name) =>
      page
        .getByLabel("User name of the new owner")
        .fill(name)
        .then(() => page.keyboard.press("Enter"));
    await giveTo("nobody");
    await shows(page, "not known to have access");
    await review(page, "transfer");
    await giveTo("bob");
    await shows(page.locator("#appTransferred"), "It now belongs to bob.");

    const bob = await open("bob", "app_i/echo/ana-Default");
    await shows(appFrame(bob.page), "socket open");
    expect(await bob.id()).toBe(await id());

    await bob.page.goto("");
    await bob.page.evaluate((left) => Shiny.common.showAppDetails(undefined, "echo", "", left), await id());
    await shows(bob.page, "Unless you open it again");
  });
});
