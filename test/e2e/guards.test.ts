import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { echoApp, suiteCleanUps } from "../support/berth.ts";
import { chromiumPath, launchBrowser, newPage, pageOf, pressAndConfirm, review, shows } from "../support/browser.ts";
import { Client } from "../support/client.ts";
import { startBerth } from "../support/in-process.ts";
import { describeWith } from "../support/outside.ts";

describeWith({ chromium: chromiumPath }, "guards in a browser", () => {
  const cleanUps = suiteCleanUps();
  const template = `<button style="width: 123px" onclick="this.textContent = greeting">Press</button>
    <script>const greeting = "It ran"</script>`;
  const parameters = { definitions: [{ id: "size" }], "value-sets": [{ values: { size: ["small"] } }], template };
  let browser;
  let berth;

  beforeAll(async () => {
    browser = await launchBrowser();
    cleanUps.add(() => browser.close());
    const specs = [echoApp(), echoApp("open", { public: true }), echoApp("themed", { parameters })];
    berth = await startBerth({ proxy: { specs } }, { cleanUp: cleanUps.add });
  });
  afterAll(cleanUps.run);

  it("runs the scripts, handlers and styles of a theme and of notification-message", async () => {
    const index = `{% layout "layout" %}{% block content %}{{ notificationMessage | raw }}
      <script>document.body.insertAdjacentHTML("beforeend", "<style>b { width: 7px; display: block }</style>")</script>
      {% raw %}<script>ran.push("{{ raw }}")</script>{% endraw %}
      <!-- <script> --><script src="assets/own.js"></script>{% endblock %}`;
    const message = `<script>const ran = ["message"]</script><b style="height: 9px" onclick="ran.push('click')">Hi</b>`;
    const themed = await startBerth(
      { proxy: { "template-path": "theme", "notification-message": message } },
      { files: { "theme/index.liquid": index, "theme/assets/own.js": 'ran.push("file")' } },
    );
    const page = await pageOf(browser, await themed.signIn());
    await page.goto("/");
    await page.locator("b").dispatchEvent("click");
    expect(await page.evaluate("ran")).toEqual(["message", "{{ raw }}", "file", "click"]);
    expect(await page.locator("b").boundingBox()).toMatchObject({ width: 7, height: 9 });
    expect(page.faults).toEqual([]);
  });

  it("makes, lists and revokes a key", async () => {
    await berth.script("bob").call("POST", "api/v1/keys", { name: "<b>Nightly</b> export" });
    const page = await pageOf(browser, await berth.signIn("root"));
    await page.goto("/");
    await page.getByRole("link", { name: "API keys" }).click();
    await page.getByRole("link", { name: "New key" }).click();
    await page.getByLabel("Name").fill("Weekly report");
    await review(page, "key-form");
    await page.getByLabel("Your password").fill("root-secret");
    await page.getByRole("button", { name: "Make key" }).click();
    const script = new Client(berth.url, { authorization: `Bearer ${await page.locator("#token").innerText()}` });
    await review(page, "key-created");
    expect((await script.get("api/v1/about")).code).toBe(200);

    await page.getByRole("link", { name: "Done" }).click();
    await shows(page, "bob: <b>Nightly</b> export");
    await review(page, "keys");
    await pressAndConfirm(page, "Revoke Weekly report", page);
    await shows(page, "The key has been revoked.");
    expect((await script.get("api/v1/about")).code).toBe(401);
  });

  it("keeps the key pages from an app's script, even where no password is asked", async () => {
    const { url } = await startBerth({ proxy: { authentication: "customHeader" } });
    const page = await newPage(browser, { baseURL: url, extraHTTPHeaders: { REMOTE_USER: "ana" } });
    await page.goto("/app_direct/echo/");
    expect(await page.evaluate(async () => (await fetch("/keys/new")).status)).toBe(403);
    const opening = page.context().waitForEvent("page");
    await page.evaluate("window.opened = open('/keys/new'); 0");
    const tab = await opening;
    const seenByApp = () => page.evaluate("try { opened.document.body.innerHTML } catch { '' }");
    await tab.getByLabel("Name").fill("Made by the user");
    expect(await seenByApp()).not.toContain("permit");
    await tab.getByRole("button", { name: "Make key" }).click();
    await shows(tab, "berth_key_");
    expect([await seenByApp(), await tab.evaluate("origin")]).toEqual([
      expect.not.stringContaining("berth_key_"),
      "null",
    ]);
  });

  it("runs an operator's markup, and no script that lacks the nonce", async () => {
    const page = await pageOf(browser, await berth.signIn());
    await page.goto("/app/themed");
    await page.getByRole("button", { name: "Press" }).click();
    expect((await page.getByRole("button", { name: "It ran" }).boundingBox()).width).toBe(123);
    expect(page.faults).toEqual([]);

    await page.goto("/");
    await page.evaluate(() =>
      document.body.insertAdjacentHTML("beforeend", '<img src="data:," onerror="window.ran = 1">'),
    );
    await expect.poll(() => page.faults).toHaveLength(1);
    expect(await page.evaluate("window.ran")).toBeUndefined();
  });

  it("refuses a page on another port, though the browser sends the cookie", async () => {
    const ana = await berth.signIn();
    const id = await ana.start();
    const neighbour = createServer((_, res) => res.setHeader("content-type", "text/html").end("<p>Next door"));
    await once(neighbour.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void neighbour.close());
    const page = await pageOf(browser, ana);
    const opens = (url) =>
      new Promise((resolve) =>
        Object.assign(new WebSocket(url), { onopen: () => resolve(true), onerror: () => resolve(false) }),
      );
    const socketUrl = `${berth.url.replace("http", "ws")}app_proxy/${id}/`;
    await page.goto("/");
    expect(await page.evaluate(opens, socketUrl)).toBe(true);

    await page.goto(`http://127.0.0.1:${neighbour.address().port}/`);
    expect(await page.evaluate(opens, socketUrl)).toBe(false);
    await page.setContent(`<form method="post" action="${berth.url}logout"><button>Go</button></form>`);
    await page.getByRole("button").click();
    await shows(page, "This request came from a page of another origin.");
    expect((await ana.get("api/proxy")).code).toBe(200);
  });

  it("opens a public app in its frame without a login", async () => {
    const page = await newPage(browser, { baseURL: berth.url });
    await page.goto("/");
    await page.getByRole("link", { name: "Sign in" }).waitFor();
    await review(page, "public-list");
    await page.goto("/app/open");
    await expect.poll(() => page.frames()[1]?.url(), { timeout: 60_000 }).toContain("/app_proxy/");
    expect(page.faults).toEqual([]);
  });
});
