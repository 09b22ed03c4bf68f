import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, it } from "vitest";
import { startBerth, suiteCleanUps } from "../../support/berth.ts";
import { appFrame, chromiumPath, launchBrowser, pageOf, shows } from "../../support/browser.ts";
import { describeWith } from "../../support/outside.ts";
import { frameOf, openId, siteApp } from "../../support/pages/site.ts";

const TIMEOUT_MS = 5000;

describeWith({ chromium: chromiumPath }, "an app under an open tab", () => {
  const cleanUps = suiteCleanUps();
  let browser, berth;

  beforeAll(async () => {
    browser = await launchBrowser();
    cleanUps.add(() => browser.close());
    const specs = [siteApp("site", { "max-instances": -1 })];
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
});
