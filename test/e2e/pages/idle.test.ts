import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp } from "../../support/berth.ts";
import { appFrame, chromiumPath, launchHeadlessShell, pageOf, shows } from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

describeWith({ chromium: chromiumPath }, "a forgotten tab", () => {
  let browser;
  beforeAll(async () => {
    browser = await launchHeadlessShell();
  });
  afterAll(() => browser.close());

  it("is warned, kept by a click inside the app, and stopped when nothing more happens", async () => {
    const berth = await startBerth({
      proxy: { "heartbeat-rate": 300, specs: [echoApp("echo", { "idle-timeout": "12s" })] },
    });
    const ana = await berth.signIn();
    const page = await pageOf(browser, ana);
    await page.goto("app/echo");
    await shows(appFrame(page), "socket open");

    await shows(page, "Are you still there?");
    const clickedAt = Date.now();
    await page.mouse.click(100, 600);
    await page.locator("#idleWarning").waitFor({ state: "hidden" });
    const [{ id }] = (await ana.get("api/proxy")).data;

    await shows(page, "Are you still there?");
    if (process.env.BERTH_SCREENSHOTS) await page.screenshot({ path: `${process.env.BERTH_SCREENSHOTS}/idle.png` });
    await shows(page, "you had not used it for a while");
    const { end } = await berth.services.store.instances.get(id);
    expect([end.reason, end.at >= clickedAt + 12_000]).toEqual(["idle", true]);
    expect(page.faults).toEqual([]);
  });
});
