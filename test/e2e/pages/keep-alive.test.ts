import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { appFrame, chromiumPath, launchHeadlessShell, pageOf, review, shows } from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { startRelay } from "../../support/network-cut.ts";
import { describeWith } from "../../support/outside.ts";
import { frameOf, openId, siteApp } from "../../support/pages/site.ts";

const TIMEOUT_MS = 5000;

describeWith({ chromium: chromiumPath }, "an app under an open tab", () => {
  const cleanUps = suiteCleanUps();
  let browser, berth;

  beforeAll(async () => {
    browser = await launchHeadlessShell();
    cleanUps.add(() => browser.close());
    const specs = [siteApp("site", { "max-instances": -1 }), echoApp()];
    const proxy = { "heartbeat-rate": 300, "heartbeat-timeout": TIMEOUT_MS, specs };
    berth = await startBerth({ proxy }, { cleanUp: cleanUps.add });
  });
  afterAll(cleanUps.run);

  it("runs on whatever the frame shows, and its crash and a sign-out are still told", async () => {
    const ana = await berth.signIn();
    const opened = [];
    for (const target of ["help.html", "strict", "notes.txt", "chart.svg", "about:blank"]) {
      const page = await pageOf(browser, ana);
      await page.goto(`app_i/site/${opened.length}`);
      await shows(appFrame(page), "socket open");
      const frame = await frameOf(page);
      await frame.evaluate((to) => location.assign(to), target);
      await frame.waitForURL((url) => url.href.endsWith(target));
      opened.push({ page, target, id: await openId(page) });
    }
    await sleep(TIMEOUT_MS * 1.5);
    for (const { id, target } of opened) expect(await ana.progress(id), target).toMatchObject({ status: "Up" });

    await ana.fetch(`app_proxy/${opened[0].id}/exit`);
    await shows(opened[0].page, "stopped unexpectedly");
    await ana.fetch("logout");
    await shows(opened[1].page, "You are signed out");
  });

  async function onHelpPage(name) {
    const bob = await berth.signIn("bob");
    const page = await pageOf(browser, bob);
    await page.goto(`app_i/site/${name}/help.html`);
    await page.locator("#shinyframe").waitFor();
    const frame = await frameOf(page);
    await frame.waitForURL(/help\.html$/);
    return { bob, page, frame, id: await openId(page) };
  }

  it("runs on under a dialog that blocks the page", async () => {
    const { bob, page, frame, id } = await onHelpPage("dialog");
    const shown = page.waitForEvent("dialog");
    const answered = frame.evaluate("confirm('Go on?')");
    const dialog = await shown;
    await sleep(TIMEOUT_MS * 1.5);
    expect(await bob.progress(id)).toMatchObject({ status: "Up" });
    await dialog.accept();
    expect(await answered).toBe(true);
  });

  it("runs on, with no false notice, while another app holds all the browser's connections", async () => {
    const { bob, page, frame, id } = await onHelpPage("starved");
    await frame.evaluate(
      (url) => Array.from({ length: 6 }, (_, index) => new EventSource(`${url}&${index}`)).length,
      `/app_proxy/${await bob.start("echo")}/events?count=1000&every=1000`,
    );
    await sleep(TIMEOUT_MS * 2.5);
    expect(await bob.progress(id)).toMatchObject({ status: "Up" });
    expect(await page.locator("#serverUnreachable").isVisible()).toBe(false);
  });

  it("is told of a restart in another tab", async () => {
    const { bob, page, id } = await onHelpPage("restarted");
    await bob.stop(id);
    await bob.until(id, "Stopped");
    await bob.start("site", "restarted");
    await shows(page, "started again in another tab");
    await review(page, "restarted-elsewhere");
    await page.getByRole("button", { name: "Open it" }).click();
    await page.locator("#shinyframe").waitFor();
  });

  it("says in a tab of its own when the server is out of reach, until it is back", async () => {
    const bob = await berth.signIn("bob");
    const relay = await startRelay(berth.url);
    const page = await pageOf(browser, bob.at(relay.url));
    await page.goto(`app_proxy/${await bob.start("site", "own")}/help.html`);
    relay.cut();
    await shows(page, "The server cannot be reached");
    relay.restore();
    await page.getByText("The server cannot be reached").waitFor({ state: "detached" });
  });
});
