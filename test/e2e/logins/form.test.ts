import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { appFrame, chromiumPath, launchBrowser, newPage, review, shows } from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

describeWith({ chromium: chromiumPath }, "the login form in a browser", () => {
  const cleanUps = suiteCleanUps();
  let browser;
  let berth;
  beforeAll(async () => {
    browser = await launchBrowser();
    cleanUps.add(() => browser.close());
    const specs = [
      echoApp(),
      echoApp("atlas", { public: true, "display-name": "World atlas" }),
      echoApp("tides", { public: true, "display-name": "Tides" }),
      echoApp("ruled", { public: true, "access-groups": "sales" }),
    ];
    berth = await startBerth({ proxy: { specs, "heartbeat-rate": 500 } }, { cleanUp: cleanUps.add });
  });
  afterAll(cleanUps.run);

  async function submit(page, name, password = `${name}-secret`) {
    if (name) await page.locator("[name=username]").fill(name);
    await page.locator("[name=password]").fill(password);
    await page.locator("[name=password]").press("Enter");
  }
  const inApp = (page) => appFrame(page).getByText("socket open").waitFor();

  it("keeps the name and the whole link through a wrong password, and from the notice of a logout", async () => {
    const page = await newPage(browser);
    const link = `${berth.url}app/echo/?year=2026#/orders/7`;
    await page.goto(link);
    await submit(page, "ana", "wrong");
    await shows(page, "is not correct");
    expect(await page.getByLabel("User name").inputValue()).toBe("ana");
    await review(page, "login-wrong-password");
    await submit(page, "", "ana-secret");
    await inApp(page);
    expect(page.url()).toBe(link);

    await page.request.get(`${berth.url}logout`);
    await page.getByRole("button", { name: "Sign in" }).click();
    await submit(page, "ana");
    await inApp(page);
    expect(page.url()).toBe(link);
  });

  it("brings tabs that were opened at once to their own links, and keeps the first one's socket", async () => {
    const first = await newPage(browser);
    const second = await first.context().newPage();
    const links = [`${berth.url}app/echo/?tab=1#one`, `${berth.url}keys?tab=2#two`];
    await Promise.all([first.goto(links[0]), second.goto(links[1])]);
    await second.reload();
    const opened = first.waitForEvent("websocket");
    await submit(first, "bob");
    await inApp(first);
    await submit(second, "bob");
    await second.waitForURL(links[1]);
    expect([first.url(), (await opened).isClosed()]).toEqual([links[0], false]);
  });

  it("links to the public apps, and leads from one back to it", async () => {
    const page = await newPage(browser);
    await page.goto(`${berth.url}login`);
    expect(await page.locator(".sheet a").allTextContents()).toEqual(["World atlas", "Tides"]);
    await page.getByRole("link", { name: "World atlas" }).click();
    await inApp(page);
    await page.evaluate(() => history.replaceState(null, "", "/app/atlas/?map=2#europe"));
    await page.getByRole("link", { name: "Sign in" }).click();
    await shows(page, "Signing in closes");
    await review(page, "login-from-public-app");
    await submit(page, "root");
    await inApp(page);
    expect(page.url()).toBe(`${berth.url}app/atlas/?map=2#europe`);
    await shows(page, "root");
  });

  it("keeps the whole link with an operator's own form", async () => {
    const form = `<form method="post" action="{{ contextPath }}login"><input type="hidden" name="_csrf" value="{{ csrfToken }}">
      <input name="username"><input name="password" type="password"><button>Go</button></form>`;
    const themed = await startBerth({ proxy: { "template-path": "theme" } }, { files: { "theme/login.liquid": form } });
    const page = await newPage(browser);
    const link = `${themed.url}app/echo/?year=2026#/orders/7`;
    await page.goto(link);
    await submit(page, "ana");
    await inApp(page);
    expect(page.url()).toBe(link);
  });
});
