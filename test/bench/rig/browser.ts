import { chromium } from "playwright-core";
import { MINUTE } from "../../../shared/base/time.ts";
import { close, signInWithForm } from "../../support/browser.ts";
import { scratchDir } from "../../support/scratch.ts";
import { tools } from "./tools.ts";

/** A signed-in tab in a new profile. It is on disk, since a private profile's cache refuses large files. */
export async function newProfile(url, { cleanUp }) {
  const context = await chromium.launchPersistentContext(scratchDir({}, cleanUp), {
    executablePath: tools.Chromium,
    args: ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
    viewport: { width: 1280, height: 800 },
  });
  cleanUp(() => close(context));
  context.setDefaultTimeout(MINUTE);
  const [page] = context.pages();
  await signInWithForm(page, url, "ana", "ana-secret");
  return page;
}

/** Runs in the app page. Playwright's own waits look only twice a second. */
async function watchFrame({ selector, limitMs }) {
  const frame = () => document.querySelector("#shinyframe")?.contentWindow;
  for (const deadline = Date.now() + limitMs; !frame()?.document.querySelector(selector); ) {
    if (Date.now() > deadline) throw new Error(`The app did not show ${selector}.`);
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  const { performance } = frame();
  const [{ responseStart }] = performance.getEntriesByType("navigation");
  return { shownAt: Date.now(), firstByteAt: performance.timeOrigin + responseStart };
}

/** Clicks an app in the list, and waits until its frame has `selector`. Gives `{ clickedAt, firstByteAt, shownAt }`. */
export async function clickApp(page, appId, selector) {
  const link = page.locator(`a[href$="/app/${appId}"]`).first();
  const arrived = page.waitForURL(/\/app\//, { waitUntil: "commit" });
  const clickedAt = await link.evaluate((element) => {
    setTimeout(() => element.click());
    return Date.now();
  });
  await arrived;
  return { clickedAt, ...(await page.evaluate(watchFrame, { selector, limitMs: MINUTE })) };
}
