// What a person does with a tab, whatever the app.
import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFailed, vi } from "vitest";
import { appFrame } from "../../../support/browser.ts";

/** For a whole step, such as an app's start on a busy machine. */
export const PATIENCE = { timeout: 90_000, interval: 100 };

export const sha256 = (content) => createHash("sha256").update(content).digest("hex");

/** Numbered lines that are not all ASCII, so that a lost, repeated or split piece changes the checksum. */
export function largeText(bytes) {
  const line = (number) => `${String(number).padStart(7, "0")} żółw ${sha256(String(number)).repeat(3)}\n`;
  return Array.from({ length: Math.ceil(bytes / Buffer.byteLength(line(0))) }, (_, number) => line(number)).join("");
}

export async function expectOnDisk(path, content) {
  const summary = (bytes) => ({ length: bytes.length, sha256: sha256(bytes) });
  await expect
    .poll(() => existsSync(path) && summary(readFileSync(path)), { ...PATIENCE })
    .toEqual(summary(Buffer.from(content)));
}

/** Waits until the app shows in the tab, and returns where: in the frame or, if it may take that over, in the page. */
export function findApp(page, app, { isCrossSite }) {
  const places = app.needsBrowserStorage && isCrossSite ? [appFrame(page), page] : [appFrame(page)];
  return vi.waitFor(async () => {
    for (const place of places) if (await app.landmark(place).first().isVisible()) return place;
    throw new Error(`The app does not show at ${page.url()}`);
  }, PATIENCE);
}

/** The address of the app's own document. */
export const addressOf = (view) => view.locator("body").evaluate(() => location.href);

/** Chooses `file` in the dialog that `press` opens. */
export async function uploadBy(page, press, file) {
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), press()]);
  await chooser.setFiles(file);
}

/** The content of the file that `press` makes the browser download. */
export async function downloadBy(page, press) {
  const [download] = await Promise.all([page.waitForEvent("download"), press()]);
  return readFileSync(await download.path());
}

/** Should the test fail, prints the end of Berth's log, and saves each tab in the folder that BERTH_SCREENSHOTS names. */
export function explainFailure(site) {
  onTestFailed(async ({ task }) => {
    console.error(site.berth.log().split("\n").slice(-30).join("\n"));
    for (const container of await site.berth.services.backend.list()) {
      console.error((await site.berth.services.backend.logs(container, 15)).join("\n"));
    }
    const tabs = site.browser.contexts().flatMap((context) => context.pages());
    console.error(tabs.map((tab) => tab.frames().map((frame) => frame.url())));
    const folder = process.env.BERTH_SCREENSHOTS;
    const pages = folder ? tabs : [];
    const name = `${task.suite?.name} ${task.name}`.replace(/\W+/g, "-");
    for (const [index, page] of pages.entries()) await page.screenshot({ path: join(folder, `${name}-${index}.png`) });
  });
}
