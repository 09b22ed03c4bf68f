import { afterAll, beforeAll, expect, it } from "vitest";
import { spawnBerth, suiteCleanUps, testConfig } from "../../../support/berth.ts";
import { newPage, shows } from "../../../support/browser.ts";
import { appsByGroup, appsOf, appsOnPage, signInAtProvider } from "../../../support/identity/sign-in.ts";
import { scratchDir } from "../../../support/scratch.ts";
import { runScript, signOutAtKeycloak, siteFor } from "./site.ts";

export function samlChecks(shared) {
  const cleanUps = suiteCleanUps();
  let realm;
  let site;
  let berth;
  let client;

  const makeKey = (cwd) => runScript(site.recipe("Keycloak by SAML").sh, { cwd });
  const importMetadata = async () => realm.importClient(await (await fetch(`${berth.url}saml/metadata`)).text());

  beforeAll(async () => {
    realm = await shared.server.makeRealm("saml");
    site = await siteFor(realm, shared.browser);
    const { proxy } = site.recipe("Keycloak by SAML").yaml;
    const config = testConfig({ proxy: { ...proxy, port: site.port, users: undefined, specs: appsByGroup } });
    const dir = scratchDir({ "application.yml": JSON.stringify(config) }, cleanUps.add);
    await makeKey(dir);
    // The built server, since its bundle has its own copy of the library that decrypts.
    berth = await spawnBerth({}, { dir, cleanUp: cleanUps.add });
    client = await importMetadata();
  });
  afterAll(cleanUps.run);

  it("signs in by the default encryption with every role, and out at Keycloak too", async () => {
    await realm.addUser("cyd", ["scientists", "sales", "admins"]);
    const page = await newPage(shared.browser);
    const posted = page.waitForRequest((request) => request.url() === `${site.url}saml/SSO`);
    await page.goto(site.url);
    await signInAtProvider(page, "cyd");
    expect(await appsOnPage(page)).toEqual(["common", "lab", "ledger"]);
    expect(atob((await posted).postDataJSON().SAMLResponse)).toMatch(/EncryptedAssertion.*xmlenc11#rsa-oaep/s);

    await page.getByRole("link", { name: "Sign out" }).click();
    await page.waitForURL(`${site.url}logout-success`);
    await page.goto(site.url);
    await page.locator("input[name=username]").waitFor();
  });

  it("ends a login when the user signs out at Keycloak", async () => {
    const ada = await site.signIn("ada");
    await shows(await signOutAtKeycloak(ada.page, realm), "You are logged out");
    expect(await appsOf(ada.client)).toBe(410);
  });

  it("ends a login when an admin signs the user out, once front-channel logout is off", async () => {
    await client.change({ frontchannelLogout: false });
    const ada = await site.signIn("ada");
    await realm.signOut("ada");
    await expect.poll(() => appsOf(ada.client)).toBe(410);

    const { page } = await site.signIn("ada");
    await page.getByRole("link", { name: "Sign out" }).click();
    await page.waitForURL(`${site.url}logout-success`);
  });

  it("takes a removed role from every login at the next sign-in", async () => {
    await realm.addUser("dia", ["scientists", "sales"]);
    const earlier = await site.signIn("dia");
    await realm.withdraw("dia", "scientists");
    expect((await site.signIn("dia")).apps).toEqual(["common", "ledger"]);
    await expect.poll(() => appsOf(earlier.client)).toEqual(["common", "ledger"]);
  });

  it("signs in at once after Keycloak has rotated its key", async () => {
    await site.signIn("bob");
    await realm.rotateKey();
    expect((await site.signIn("bob")).apps).toEqual(["common", "ledger"]);
    expect(berth.log()).not.toContain("Authentication failure");
  });

  it("takes a new key of its own while it runs, with nobody signed out", async () => {
    const earlier = await site.signIn("bob");
    // This sign-in ends with an assertion for the old key.
    const page = await newPage(shared.browser);
    await page.goto(site.url);
    await page.locator("input[name=username]").waitFor();
    await makeKey(berth.dir);
    await signInAtProvider(page, "ada");
    expect(await appsOnPage(page)).toEqual(["common", "lab"]);

    await realm.call("DELETE", `/clients/${client.id}`);
    await importMetadata();
    expect((await site.signIn("ada")).apps).toEqual(["common", "lab"]);
    expect(await appsOf(earlier.client)).toEqual(["common", "ledger"]);
  });
}
