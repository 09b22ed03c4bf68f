import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import {
  appFrame,
  chromiumPath,
  close,
  launchBrowser,
  newPage,
  pageOf,
  shows,
  signInWithForm,
} from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";
import { frameOf, openId, siteApp } from "../../support/pages/site.ts";

const TIMEOUT_MS = 4000;

describeWith({ chromium: chromiumPath }, "use of an app", () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  describe.each([
    ["a sub-path", {}],
    ["its own host", { "app-domain": "berth.localhost" }],
  ])("on %s", (_layout, keys) => {
    const cleanUps = suiteCleanUps();
    let berth, portal;
    let count = 0;

    beforeAll(async () => {
      const specs = [siteApp("site", { "idle-timeout": "14s", "max-instances": -1 })];
      const proxy = { "heartbeat-rate": 300, "heartbeat-timeout": TIMEOUT_MS, specs, ...keys };
      berth = await startBerth({ proxy }, { cleanUp: cleanUps.add });
      portal = berth.url.replace("127.0.0.1", "berth.localhost");
    });
    afterAll(cleanUps.run);

    async function open(path = "") {
      const page = await newPage(browser);
      await signInWithForm(page, `${portal}app_i/site/${count++}/${path}`, "ana", "ana-secret");
      await page.locator("#shinyframe").waitFor();
      const id = await openId(page);
      return { page, id, record: () => berth.services.store.instances.get(id) };
    }

    /** Types where the focus is, with nothing else happening, until Berth has twice counted it. */
    async function expectTypingCounts(page, record, where) {
      const counted = new Set([(await record()).inputAt]);
      const typeAndCount = async () => {
        await page.keyboard.press("a");
        return counted.add((await record()).inputAt).size;
      };
      await expect.poll(typeAndCount, { message: where, timeout: 13_000, interval: 100 }).toBeGreaterThan(2);
    }

    it("counts typing in a tab that the app fills itself", async () => {
      const { page, record } = await open();
      await shows(appFrame(page), "socket open");
      const opened = page.context().waitForEvent("page");
      await (await frameOf(page)).evaluate("void open('').document.write('<textarea></textarea>')");
      const tab = await opened;
      await tab.locator("textarea").focus();
      await expectTypingCounts(tab, record, "the tab");
    });

    it("counts typing in every kind of frame, and the app hears nothing of it", async () => {
      const { page, record } = await open("frames");
      const app = appFrame(page);
      const frames = Object.fromEntries(
        ["srcdoc", "blank", "shadowed", "sandboxed", "foreign"].map((id) => [id, app.frameLocator(`#${id}`)]),
      );
      frames.nested = app.frameLocator("#nested").frameLocator("iframe");
      for (const [name, frame] of Object.entries(frames)) {
        await frame.locator("input").focus();
        await expectTypingCounts(page, record, name);
      }
      const frame = await frameOf(page);
      expect(await frame.evaluate("heard")).toEqual([]);

      await frame.evaluate("location.assign('strict')");
      await shows(app, "Strict");
      await app.locator("input").focus();
      await expectTypingCounts(page, record, "a page that refuses the script");
    });

    it("is kept by a tab of its own, which counts input, warns, and tells of the end", async () => {
      const { page, record } = await open();
      const [tab] = await Promise.all([
        page.context().waitForEvent("page"),
        appFrame(page).getByText("New tab").click(),
      ]);
      await shows(tab, "Editor");
      await close(page);
      await tab.locator("input").focus();
      await expectTypingCounts(tab, record, "a tab");
      await sleep(TIMEOUT_MS * 1.5);
      expect(await record()).toMatchObject({ status: "Up" });

      await shows(tab, "Are you still there?");
      if (process.env.BERTH_SCREENSHOTS)
        await tab.screenshot({ path: `${process.env.BERTH_SCREENSHOTS}/tab-idle.png` });
      await shows(tab, "This tab has lost its app");
      expect((await record()).end.reason).toBe("idle");
    });

    it("tells a tab of its own that the login has ended", async () => {
      const { page } = await open();
      const [tab] = await Promise.all([
        page.context().waitForEvent("page"),
        appFrame(page).getByText("New tab").click(),
      ]);
      await shows(tab, "Editor");
      await page.goto(`${portal}logout`);
      await shows(tab, "You are signed out");
    });
  });

  it.each([
    ["a sandboxed frame", "frames", (page) => appFrame(page).frameLocator("#sandboxed").locator("input").click()],
    ["a PDF", "guide.pdf", (page) => page.mouse.click(700, 400)],
  ])("counts a click in %s, and not the focus that stays there", async (_what, path, focus) => {
    const berth = await startBerth({ proxy: { specs: [siteApp("site", { "idle-timeout": "30s" })] } });
    const page = await pageOf(browser, await berth.signIn());
    await page.goto(`app/site/${path}`);
    await page.locator("#shinyframe").waitFor();
    const id = await openId(page);
    const inputAt = async () => (await berth.services.store.instances.get(id)).inputAt;
    await sleep(2000);
    await focus(page);
    // Playwright's own scripts activate a page as a person does, so none runs from here on.
    await expect.poll(async () => Date.now() - (await inputAt()), { timeout: 30_000 }).toBeGreaterThan(6000);
    const before = await inputAt();
    await page.mouse.down();
    await page.mouse.up();
    await expect.poll(inputAt, { timeout: 10_000 }).toBeGreaterThan(before);
  });

  it("leaves the browser's own functions as an app knows them", async () => {
    const berth = await startBerth({ proxy: { specs: [siteApp("site", { "max-instances": 2 })] } });
    const page = await pageOf(browser, await berth.signIn());
    const observe = async () => {
      const { pushState } = History.prototype;
      const shapes = [fetch, XMLHttpRequest.prototype.send, WebSocket, history.pushState, history.replaceState].map(
        (each) => [each.name, each.length, /\[native code\]/.test(String(each))],
      );
      const thrown = (act) =>
        Promise.resolve()
          .then(act)
          .then(String, ({ name }) => name);
      class Mine extends WebSocket {}
      const socket = new Mine(new URL("socket", location.href).href.replace("http", "ws"));
      const unhandled = new Promise((resolve) =>
        addEventListener("unhandledrejection", ({ reason }) => resolve(reason.name)),
      );
      document.head.append(Object.assign(document.createElement("script"), { text: "fetch('http://[')" }));
      return {
        shapes,
        own: [Object.keys(history), history.pushState === pushState, WebSocket.prototype.constructor === WebSocket],
        socket: [socket instanceof Mine, socket instanceof WebSocket, WebSocket.OPEN],
        thrown: await Promise.all(
          [() => new WebSocket(), () => pushState.call({}, 0, ""), () => fetch.call({}, "x")].map(thrown),
        ),
        unhandled: await unhandled,
        scripts: document.scripts.length,
        globals: Object.keys(window).filter((name) => name !== "shinyProxy" && !name.startsWith("__")),
      };
    };
    await page.goto("app_direct_i/site/untouched/editor");
    const untouched = await page.evaluate(observe);
    await page.goto("app/site/editor");
    await shows(appFrame(page), "Editor");
    expect(await (await frameOf(page)).evaluate(observe)).toEqual(untouched);
  });
});
