import { expect } from "vitest";
import { echoApp } from "../berth.ts";
import { Client } from "../client.ts";
import { passwordOf } from "./accounts.ts";

/** One app for everyone, and one for a group of each account. */
export const appsByGroup = [
  echoApp("common"),
  echoApp("lab", { "access-groups": "scientists" }),
  echoApp("ledger", { "access-groups": "sales" }),
];

/** The ids of the apps on the app list, once the browser has arrived there. */
export async function appsOnPage(page) {
  const links = page.locator("a[data-app-id]");
  await links.first().waitFor();
  return links.evaluateAll((all) => all.map((link) => link.dataset.appId));
}

export async function appsOf(client) {
  const { code, data } = await client.get("api/proxyspec");
  return code === 200 ? data.map(({ id }) => id) : code;
}

/** Fills in the form of a test provider. */
export async function signInAtProvider(page, name) {
  await page.locator("input[name=username]").fill(name);
  await page.locator("input[name=password]").fill(passwordOf(name));
  await page.locator("input[name=password]").press("Enter");
}

export const locationOf = (response) => response.headers.get("location");

/** Goes through the real OpenID provider as a browser would, and returns the signed-in client. */
export async function signInThroughProvider(berth, name) {
  const user = berth.visitor();
  const atProvider = new Client(berth.url);
  const start = locationOf(await user.fetch("oauth2/authorization/shinyproxy"));
  const form = new URL(locationOf(await atProvider.fetch(start)), start);
  const body = new URLSearchParams({ username: name, password: passwordOf(name) });
  const resume = locationOf(await atProvider.fetch(form, { method: "POST", body }));
  const callback = locationOf(await atProvider.fetch(resume));
  expect(locationOf(await user.fetch(callback)), berth.log()).toMatch(/\/auth-success$/);
  return user;
}
