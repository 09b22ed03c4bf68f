import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { unusedPort } from "../../../../shared/backends/process/ports.ts";
import { newPage } from "../../../support/browser.ts";
import { Client } from "../../../support/client.ts";
import { recipe } from "../../../support/identity/recipes.ts";
import { appsOnPage, signInAtProvider } from "../../../support/identity/sign-in.ts";

/** An address for a Berth, and the recipes as they read for it and this realm. */
export async function siteFor(realm, browser) {
  const port = await unusedPort();
  // Another site than Keycloak's, so that the browser treats cookies as it would in earnest.
  const url = `http://localhost:${port}/`;
  const addresses = { "https://id.example.com/realms/lab": realm.url, "https://apps.example.com": url.slice(0, -1) };

  /** Signs in with a new browser profile. `client` has its cookies. */
  async function signIn(name, link) {
    const page = await newPage(browser);
    await page.goto(url);
    if (link) await page.getByRole("link", { name: link }).click();
    await signInAtProvider(page, name);
    return { page, apps: await appsOnPage(page), client: await clientOf(page) };
  }

  async function clientOf(page) {
    const client = new Client(url.replace("localhost", "127.0.0.1"));
    for (const { name, value } of await page.context().cookies(url)) client.cookies.set(name, value);
    return client;
  }

  return { port, url, signIn, recipe: (heading) => recipe(heading, addresses) };
}

/** Signs out on Keycloak's own page, in another tab. */
export async function signOutAtKeycloak(page, realm) {
  const tab = await page.context().newPage();
  await tab.goto(`${realm.url}/protocol/openid-connect/logout`);
  await tab.getByRole("button", { name: "Logout" }).click();
  return tab;
}

export const runScript = async (text, options) => (await promisify(execFile)("bash", ["-ec", text], options)).stdout;
