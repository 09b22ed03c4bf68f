import { afterAll, beforeAll, expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { appFrame, chromiumPath, launchBrowser, newPage, review } from "../../support/browser.ts";
import { startOpenIdProvider } from "../../support/identity/openid-provider.ts";
import { appsByGroup, appsOnPage, signInAtProvider } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

describeWith({ chromium: chromiumPath }, "OpenID Connect in a browser", () => {
  const cleanUps = suiteCleanUps();
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
    cleanUps.add(() => browser.close());
  });
  afterAll(cleanUps.run);

  async function start(addressesOf, more = {}) {
    const provider = await startOpenIdProvider({ cleanUp: cleanUps.add });
    const openid = {
      "client-id": "berth",
      "client-secret": "berth-secret",
      "roles-claim": "groups",
      ...addressesOf(provider),
    };
    const berth = await startBerth({ proxy: { authentication: "openid", openid, specs: appsByGroup, ...more } });
    // Another site than the provider's, so that the browser treats cookies as it would in earnest.
    const url = berth.url.replace("127.0.0.1", "localhost");
    provider.register([url], { jwtAccessTokens: false });
    return { provider, url, page: await newPage(browser) };
  }

  it("signs in and out by discovery, with the apps of each user's groups", async () => {
    const { url, page } = await start(({ issuer }) => ({ issuer }));
    for (const [name, apps] of Object.entries({ ada: ["common", "lab"], bob: ["common", "ledger"] })) {
      await page.goto(url);
      await signInAtProvider(page, name);
      expect(await appsOnPage(page)).toEqual(apps);
      await page.getByRole("link", { name: "Sign out" }).click();
      await page.getByRole("button", { name: "Sign out" }).click();
      await page.waitForURL(`${url}logout-success`);
    }
    expect(page.faults).toEqual([]);
  });

  it.each(["Lax", "Strict"])(
    "brings each tab to its whole link, and keeps the first one's app (%s)",
    async (cookie) => {
      const { url, page } = await start(({ issuer }) => ({ issuer }), { "same-site-cookie": cookie });
      const second = await page.context().newPage();
      const long = `${url}logs/lab?${"a=%22b%22&".repeat(500)}#end`;
      await page.goto(`${url}app/lab/?tab=2#/orders/7`);
      await page.locator("input[name=username]").waitFor();
      await second.goto(long);
      await second.locator("input[name=username]").waitFor();

      const opened = page.waitForEvent("websocket");
      const callback = page.waitForRequest(/\/login\/oauth2\/code\//);
      await signInAtProvider(page, "ada");
      await appFrame(page).getByText("socket open").waitFor();
      expect(page.url()).toBe(`${url}app/lab/?tab=2#/orders/7`);
      await signInAtProvider(second, "ada");
      await second.waitForURL((at) => at.href === long);

      await second.goto((await callback).url());
      expect(await appsOnPage(second)).toEqual(["common", "lab"]);
      expect((await opened).isClosed()).toBe(false);
      expect(page.faults).toEqual([]);
    },
  );

  it.each(["Lax", "Strict"])("leads through Thymeleaf pages to the whole link, and out again (%s)", async (cookie) => {
    const keys = { "template-path": packagePath("test/support/themes/full"), "same-site-cookie": cookie };
    const { url, page } = await start(({ issuer }) => ({ issuer }), keys);
    await page.goto(`${url}app/lab/?tab=2#/orders/7`);
    await signInAtProvider(page, "ada");
    await appFrame(page).getByText("socket open").waitFor();
    expect(page.url()).toBe(`${url}app/lab/?tab=2#/orders/7`);
    expect(await page.locator("#who").innerText()).toContain("ada");

    await page.getByRole("link", { name: "Abmelden" }).click();
    await page.getByRole("button", { name: "Sign out" }).click();
    await page.waitForURL(`${url}logout-success`);
    expect(page.faults).toEqual([]);
  });

  it("offers the way on, with the fragment, where the browser does not leave by itself", async () => {
    const { url, page } = await start(({ issuer }) => ({ issuer }));
    await page.route("**/oauth2/authorization/**", (route) => route.fulfill({ status: 204 }));
    await page.goto(`${url}app/lab#end`, { waitUntil: "commit" });
    const onward = page.getByRole("link", { name: "Continue" });
    await expect.poll(() => onward.getAttribute("href")).toContain(encodeURIComponent("/app/lab#end"));
    await review(page, "auth-onward");
  });

  it("follows a deep link with ShinyProxy's settings, and explains an outage while the app goes on", async () => {
    const { provider, url, page } = await start(({ issuer }) => ({
      "auth-url": `${issuer}/auth`,
      "token-url": `${issuer}/token`,
      "jwks-url": `${issuer}/jwks`,
      "userinfo-url": `${issuer}/me`,
    }));
    await page.goto(`${url}app/lab?tab=2`);
    await signInAtProvider(page, "ada");
    await appFrame(page).getByText("socket open").waitFor();
    expect(page.url()).toMatch(/\/app\/lab\/?\?tab=2$/);

    const other = await newPage(browser);
    await other.goto(url);
    provider.down = "for Berth";
    await signInAtProvider(other, "bob");
    await other.getByRole("heading", { name: "Sign-in unavailable" }).waitFor();
    await page.reload();
    await appFrame(page).getByText("socket open").waitFor();
  });
});
