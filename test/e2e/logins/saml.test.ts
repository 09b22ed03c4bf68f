import { afterAll, beforeAll, expect, it } from "vitest";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { chromiumPath, launchBrowser, newPage } from "../../support/browser.ts";
import { selfSigned } from "../../support/identity/certificate.ts";
import { appsByGroup, appsOnPage, signInAtProvider } from "../../support/identity/sign-in.ts";
import { simpleSamlPhp, startSimpleSamlPhp } from "../../support/identity/simplesamlphp.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

describeWith({ chromium: chromiumPath, simplesamlphp: simpleSamlPhp }, "SAML in a browser", () => {
  const cleanUps = suiteCleanUps();
  let browser;
  let provider;
  let berth;
  let url;

  beforeAll(async () => {
    browser = await launchBrowser();
    cleanUps.add(() => browser.close());
    provider = await startSimpleSamlPhp(cleanUps.add);
    const port = await unusedPort();
    // Another site than the provider's, so that its post arrives without Berth's cookies.
    url = `http://localhost:${port}/portal/`;
    const saml = {
      "idp-metadata-url": provider.metadataUrl,
      "app-entity-id": "berth",
      "app-base-url": url,
      "name-attribute": "mail",
      "roles-attribute": "groups",
      "logout-method": "SAML",
      "logout-url": "/logout-success",
      keystore: "berth.pem",
    };
    berth = await startBerth(
      {
        proxy: { port, authentication: "saml", saml, specs: appsByGroup },
        server: { servlet: { "context-path": "/portal" } },
      },
      { files: { "berth.pem": Object.values(selfSigned("berth")).join("") }, cleanUp: cleanUps.add },
    );
    await provider.register(`${berth.url}saml/metadata`);
  });
  afterAll(cleanUps.run);

  it("signs in by an encrypted assertion, and out at the provider too", async () => {
    const page = await newPage(browser);
    const posted = page.waitForRequest((request) => request.url() === `${url}saml/SSO`);
    for (const [name, apps] of Object.entries({ ada: ["common", "lab"], bob: ["common", "ledger"] })) {
      await page.goto(url);
      await signInAtProvider(page, name);
      expect(await appsOnPage(page)).toEqual(apps);
      await page.getByRole("link", { name: "Sign out" }).click();
      await page.waitForURL(`${url}logout-success`);
    }
    expect(atob((await posted).postDataJSON().SAMLResponse)).toContain("EncryptedAssertion");
  });

  it("brings two tabs to their own links, with fragments, however long", async () => {
    const first = await newPage(browser);
    const tabs = [first, await first.context().newPage()];
    const links = [`${url}admin?n=1#/orders/7`, `${url}logs/lab?${"a=%22b%22&".repeat(500)}#end`];
    await tabs[0].goto(links[0]);
    await tabs[0].locator("input[name=username]").waitFor();
    await tabs[1].goto(links[1]);
    await signInAtProvider(tabs[1], "ada");
    await tabs[1].waitForURL((at) => at.href === links[1]);
    await signInAtProvider(tabs[0], "ada");
    await tabs[0].waitForURL((at) => at.href === links[0]);
  });

  it("signs in and out when the provider begins", async () => {
    const page = await newPage(browser);
    await page.goto(`${provider.url}/saml2/idp/SSOService.php?spentityid=berth`);
    await signInAtProvider(page, "ada");
    expect(await appsOnPage(page)).toEqual(["common", "lab"]);

    await page.goto(`${provider.url}/saml2/idp/SingleLogoutService.php?ReturnTo=${url}logout-success`);
    await page.waitForURL(`${url}logout-success`);
    expect((await page.request.get(`${url}api/proxyspec`)).status()).toBe(410);
  });
});
