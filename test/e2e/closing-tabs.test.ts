import { expect, it, onTestFinished } from "vitest";
import { chromiumPath, close, launchBrowser, newPage } from "../support/browser.ts";
import { startBerth } from "../support/in-process.ts";
import { describeWith } from "../support/outside.ts";

describeWith({ chromium: chromiumPath }, "the tests' own browser", () => {
  it("closes a tab whose navigation is committing", { timeout: 60_000 }, async () => {
    const [berth, browser] = await Promise.all([startBerth(), launchBrowser()]);
    onTestFinished(() => browser.close());
    const page = await newPage(browser);
    await page.goto(berth.url);
    await expect(page.evaluate("location.reload(); new Promise(() => {})")).rejects.toThrow(/navigation/);
    await close(page);
    expect(page.context().pages()).toEqual([]);
  });
});
