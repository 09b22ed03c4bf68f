import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { findProgram } from "./outside.ts";

/** For `describeWith({ chromium: chromiumPath }, …)`. */
export const chromiumPath = findProgram("chromium") ?? findProgram("chromium-browser") ?? findProgram("google-chrome");

/** Pages live for seconds, too short for optimised code to repay its compilation. */
const FLAGS = ["--disable-gpu", "--js-flags=--no-turbofan --no-maglev --single-threaded-gc --min-semi-space-size=16"];

/** One for a test file: launch it in `beforeAll`, and close it in `afterAll`. */
export function launchBrowser(args = []) {
  const [executablePath, env] = [
    join(import.meta.dirname, "chromium.sh"),
    { ...process.env, BERTH_CHROMIUM: chromiumPath },
  ];
  return chromium.launch({ executablePath, env, args: [...FLAGS, ...args] });
}

const headlessShellPath = findProgram("chromium-headless-shell") ?? chromiumPath;

/**
 * Chromium without its windows, which opens a profile for a quarter of the CPU. It blocks no third-party cookies, keeps
 * all sites in one process and shows no PDF, so a test that involves a second site takes `launchBrowser`.
 */
export function launchHeadlessShell(args = []) {
  return chromium.launch({ executablePath: headlessShellPath, args: [...FLAGS, ...args] });
}

/**
 * Closes a page or a context. Chromium drops a close that comes while a navigation commits (crbug.com/536385539), and
 * Playwright then waits for ever, so this asks again until the pages are gone.
 */
export async function close(target) {
  const pages = target.pages?.() ?? [target];
  // A page that has closed by itself has no session to give or to answer on.
  const gone = () => undefined;
  const sessions = await Promise.all(pages.map((page) => page.context().newCDPSession(page).catch(gone)));
  const again = setInterval(() => sessions.map((session) => session?.send("Page.close").catch(gone)), 1000);
  await target.close().finally(() => clearInterval(again));
}

/**
 * A page with cookies of its own, closed when the test ends. `page.faults` collects uncaught errors and whatever the
 * content security policy refused.
 */
export async function newPage(browser, options = {}, cleanUp = onTestFinished) {
  // Without a GPU, a spinner takes the CPU from the app that it waits for.
  const context = await browser.newContext({
    viewport: { width: 1280, height: 800 },
    reducedMotion: "reduce",
    ...options,
  });
  context.setDefaultTimeout(60_000);
  cleanUp(() => close(context));
  const page = await context.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.text().includes("Content Security Policy") && faults.push(message.text()));
  return Object.assign(page, { faults });
}

/** Opens `url`, fills in the login form that it leads to, and waits for the page behind it. */
export async function signInWithForm(page, url, name, password) {
  await page.goto(url);
  await page.getByLabel("User name").fill(name);
  await page.getByLabel("Password").fill(password);
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.waitForURL(({ pathname }) => !/\/(login|auth-success)$/.test(pathname));
}

/** The app inside the app page. */
export const appFrame = (page) => page.frameLocator("#shinyframe");

/** Presses a button that asks "are you sure?", such as "Stop app", and says yes. */
export async function pressAndConfirm(page, name, within = page.getByRole("navigation")) {
  await within.getByRole("button", { name }).click();
  await page.locator("#confirmModal button[value=yes]").click();
}

const axeSource = () => readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");

/** What axe finds serious or critical on the page as it is now, in light and in dark. Apps' frames are left out. */
async function accessibilityFaults(page) {
  if (!(await page.evaluate("'axe' in window"))) await page.evaluate(`${axeSource()};0`);
  const faults = [];
  for (const colorScheme of ["dark", "light"]) {
    await page.emulateMedia({ colorScheme });
    // Only contrast depends on the colours.
    const only = colorScheme === "dark" ? { runOnly: ["color-contrast", "link-in-text-block"] } : {};
    const options = JSON.stringify({ iframes: false, preload: false, resultTypes: ["violations"], ...only });
    const { violations } = await page.evaluate(`axe.run(document, ${options})`);
    for (const { id, impact, nodes } of violations) {
      if (impact === "serious" || impact === "critical") {
        faults.push(...nodes.map(({ html }) => `${colorScheme}: ${id}: ${html}`));
      }
    }
  }
  return faults;
}

const SIZES = { narrow: { width: 375, height: 740 }, wide: { width: 1280, height: 800 } };

/**
 * Checks the page as it is now: nothing serious for axe, no sideways scrolling on a phone, no fault so far. With
 * BERTH_SCREENSHOTS naming a folder, it also saves the page there, wide and narrow, light and dark.
 */
export async function review(page, name) {
  expect(await accessibilityFaults(page), name).toEqual([]);
  const folder = process.env.BERTH_SCREENSHOTS;
  for (const [size, viewport] of Object.entries(SIZES)) {
    await page.setViewportSize(viewport);
    const overflowing = await page.evaluate(() =>
      [...document.querySelectorAll("html, dialog[open], .stage-panel")]
        .filter((box) => box.scrollWidth > box.clientWidth)
        .map((box) => box.id || box.tagName),
    );
    expect(overflowing, `${name}, ${size}`).toEqual([]);
    for (const colorScheme of folder ? ["dark", "light"] : []) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: join(folder, `${name}-${size}-${colorScheme}.png`), caret: "initial" });
    }
  }
  expect(page.faults, name).toEqual([]);
}

/** A page that is signed in with the cookies of a `Client`, which saves going through the form. */
export async function pageOf(browser, client, options = {}) {
  const page = await newPage(browser, { baseURL: client.url, ...options });
  const { hostname: domain, pathname } = new URL(client.url);
  const path = pathname.replace(/(.)\/$/, "$1");
  await page.context().addCookies([...client.cookies].map(([name, value]) => ({ name, value, domain, path })));
  return page;
}

/** Waits until `text` can be seen in a page, a frame or a part of one. */
export const shows = (within, text) => within.getByText(text).filter({ visible: true }).first().waitFor();
