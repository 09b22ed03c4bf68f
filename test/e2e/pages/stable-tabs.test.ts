// Tabs that are opened at a stable address, with no page of Berth's around them.
import { EventEmitter, once } from "node:events";
import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp } from "../../support/berth.ts";
import { appFrame, chromiumPath, launchBrowser, newPage, shows, signInWithForm } from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

/** Holds up the page's next heartbeat, and any after it, until `work` is done. */
async function betweenHeartbeats(page, work) {
  const steps = new EventEmitter();
  const [held, done] = [once(steps, "held"), once(steps, "done")];
  await page.route(/\.berth\/heartbeat/, async (route) => {
    steps.emit("held");
    await done;
    await route.continue();
  });
  await held;
  await work();
  steps.emit("done");
}

describeWith({ chromium: chromiumPath }, "a tab at a stable address", () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  /** Ana's instance is started elsewhere, and this browser opens it by its address. */
  async function openBookmark(domain, specs = [echoApp("app", { "browser-cache": true })]) {
    const berth = await startBerth({ proxy: { specs, "app-domain": domain, "heartbeat-rate": 200 } });
    const portal = `http://berth.localhost:${berth.port}/`;
    const ana = await berth.signIn();
    const id = await ana.start("app");
    const page = await newPage(browser);
    await signInWithForm(page, portal, "ana", "ana-secret");
    const beat = page.waitForResponse(/\.berth\/heartbeat\?/);
    await page.goto(new URL((await ana.get(`api/proxy/${id}`)).data.runtimeValues.SHINYPROXY_PUBLIC_PATH, portal).href);
    await beat;
    return { portal, ana, id, page };
  }

  it.each([undefined, "apps.berth.localhost"])(
    "learns that its instance has ended, though the next is there already (app-domain: %s)",
    async (domain) => {
      const { ana, id, page } = await openBookmark(domain);
      await betweenHeartbeats(page, async () => {
        await ana.stop(id);
        await ana.until(id, "Stopped");
        await ana.start("app");
      });
      await shows(page, "This tab has lost its app");
      const beat = page.waitForResponse(/\.berth\/heartbeat\?/);
      await page.getByRole("button", { name: "Open it again" }).click();
      expect((await beat).status()).toBe(200);
    },
  );

  it("learns that another user has taken a seat at its container's address", async () => {
    const pooled = echoApp("app", { type: "dash", "minimum-seats-available": 1, "seats-per-container": 2 });
    const { portal, page } = await openBookmark(undefined, [pooled]);
    const other = await page.context().newPage();
    await betweenHeartbeats(page, async () => {
      await other.goto(`${portal}logout`);
      await signInWithForm(other, `${portal}login`, "bob", "bob-secret");
      await other.goto(`${portal}app/app`);
      await shows(appFrame(other), "socket open");
    });
    expect(other.frames()[1].url()).toBe(page.url());
    await shows(page, "This tab has lost its app");
  });

  it("has its host emptied when the next user signs in, once", async () => {
    const { portal, page } = await openBookmark("apps.berth.localhost");
    const { origin } = new URL(page.url());
    await page.evaluate(() => localStorage.setItem("draft", "ana's"));
    const asked = [];
    page.on("request", (request) => request.url().endsWith("/.berth/forget") && asked.push(request.url()));

    await page.goto(`${portal}logout`);
    await signInWithForm(page, `${portal}login`, "bob", "bob-secret");
    await page.waitForFunction(() => localStorage.getItem("berth-hosts") === "");
    await page.reload();
    expect(asked).toEqual([`${origin}/.berth/forget`]);
    expect((await page.context().storageState()).origins.map((each) => each.origin)).not.toContain(origin);
  });
});
