import { expect, it } from "vitest";
import { newPage, review, shows, signInWithForm } from "../../../support/browser.ts";
import { selfSigned } from "../../../support/identity/certificate.ts";
import { appsByGroup, appsOf, appsOnPage, signInAtProvider } from "../../../support/identity/sign-in.ts";
import { startBerth } from "../../../support/in-process.ts";
import { siteFor } from "./site.ts";

export function severalMethodsChecks(shared) {
  it("lets in staff by either protocol and an outsider by password, and nobody under another method's name", async () => {
    const realm = await shared.server.makeRealm("mixed");
    const site = await siteFor(realm, shared.browser);
    const { json, yaml } = site.recipe("Keycloak by OpenID Connect");
    const proxy = {
      ...yaml.proxy,
      ...site.recipe("Keycloak by SAML").yaml.proxy,
      authentication: ["openid", "saml", "simple"],
      users: [{ name: "guest", password: "guest-secret", groups: ["sales"] }],
      port: site.port,
      specs: appsByGroup,
    };
    const env = { CLIENT_SECRET: await (await realm.importClient(json)).secret() };
    const files = { "berth.pem": Object.values(selfSigned("berth")).join("") };
    const berth = await startBerth({ proxy }, { env, files });
    await realm.importClient(await (await fetch(`${berth.url}saml/metadata`)).text());
    await realm.addUser("guest", ["admins"]);

    const [ada, bob] = [await site.signIn("ada", /OpenID Connect/), await site.signIn("bob", /SAML/)];
    const outsider = await newPage(shared.browser);
    await signInWithForm(outsider, site.url, "guest", "guest-secret");
    expect([ada.apps, bob.apps, await appsOnPage(outsider)]).toEqual([
      ["common", "lab"],
      ["common", "ledger"],
      ["common", "ledger"],
    ]);

    for (const [name, link] of [
      ["guest", /OpenID Connect/],
      ["guest", /SAML/],
      ["ada", /SAML/],
    ]) {
      const page = await newPage(shared.browser);
      await page.goto(site.url);
      await page.getByRole("link", { name: link }).click();
      await signInAtProvider(page, name);
      await shows(page, `The name ${name} belongs to`);
      expect((await page.request.get(`${site.url}api/proxyspec`)).status()).toBe(410);
      if (name === "ada") await review(page, "name-of-another-method");
    }

    // Keycloak's guest is somebody else, and so is their logout.
    await realm.signOut("guest");
    await realm.signOut("ada");
    await expect.poll(() => appsOf(ada.client)).toBe(410);
    await outsider.reload();
    expect(await appsOnPage(outsider)).toEqual(["common", "ledger"]);
    await bob.page.getByRole("link", { name: "Sign out" }).click();
    await bob.page.waitForURL(`${site.url}logout-success`);
  });
}
