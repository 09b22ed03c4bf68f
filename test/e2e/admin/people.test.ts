import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps, testUsers } from "../../support/berth.ts";
import {
  chromiumPath,
  launchHeadlessShell,
  newPage,
  pageOf,
  pressAndConfirm,
  review,
  shows,
} from "../../support/browser.ts";
import { Client } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

const oddName = "<img src=x onerror=alert(1)>/o'neil.with.a.long.name@partner.example.com";

describeWith({ chromium: chromiumPath }, "people", () => {
  const cleanUps = suiteCleanUps();
  let berth, browser, root;

  beforeAll(async () => {
    const proxy = {
      authentication: ["openid", "simple", "customHeader"],
      openid: { issuer: "http://127.0.0.1:9", "client-id": "berth" },
      "login-labels": { openid: "Acme account" },
      "max-instances-per-user": 3,
      users: [...testUsers, { name: oddName, password: "odd-secret", groups: ["a", "b", "c", "d"] }],
      specs: [
        echoApp("sales", { "display-name": "Sales dashboard", "heartbeat-timeout": -1 }),
        echoApp("models", { "display-name": "Churn model", "access-groups": "analysts" }),
      ],
    };
    [berth, browser] = await Promise.all([startBerth({ proxy }, { cleanUp: cleanUps.add }), launchHeadlessShell()]);
    cleanUps.add(() => browser.close());
    root = await berth.signIn("root");
  });
  afterAll(cleanUps.run);

  it("are blocked from their page, which ends their open app, and are told so at the next sign-in", async () => {
    const bob = await pageOf(browser, await berth.signIn("bob"));
    await bob.goto("app/sales");
    await bob.locator("#shinyframe").waitFor();
    await berth.signIn(oddName, "odd-secret");

    const page = await pageOf(browser, root);
    await page.goto("admin/people");
    await review(page, "admin-people");
    expect(await page.locator("img[onerror]").count()).toBe(0);
    await pressAndConfirm(page, "Block root", page);
    await shows(page, "root is the last admin");

    await page.getByRole("link", { name: "bob" }).click();
    await shows(page, "No listed group, listed user or access expression matches");
    await page.getByRole("link", { name: "Sales dashboard" }).waitFor();
    await review(page, "admin-person");
    await pressAndConfirm(page, "Block bob", page);
    await shows(page, "Blocked by root");

    await bob
      .getByRole("link", { name: "Sign in" })
      .or(bob.getByRole("button", { name: "Sign in" }))
      .first()
      .click();
    await bob.getByRole("link", { name: "Sign in with Acme account" }).waitFor();
    await review(bob, "login-several");
    await bob.getByLabel("User name").fill("bob");
    await bob.getByLabel("Password").fill("bob-secret");
    await bob.getByRole("button", { name: "Sign in" }).click();
    await shows(bob, "An administrator has blocked this account.");
    await review(bob, "login-blocked");
  });

  it("are told when their name is another method's", async () => {
    const page = await newPage(browser, { extraHTTPHeaders: { REMOTE_USER: "ana" } });
    await page.goto(berth.url);
    await shows(page, "The name ana belongs to an account with a password.");
    await review(page, "not-admitted");
  });

  it("get an end date in the admin's time zone", async () => {
    const page = await pageOf(browser, root, { timezoneId: "Asia/Tokyo" });
    await page.goto(`admin/people/${encodeURIComponent(oddName)}`);
    await page.getByRole("button", { name: "Edit" }).click();
    await page.getByLabel("Access ends").fill("2999-03-01T09:00");
    await review(page, "admin-person-edit");
    await page.getByRole("button", { name: "Save" }).click();
    await shows(page, "Mar 1, 2999, 9:00:00");
    const { data } = await root.get(`api/v1/users/${encodeURIComponent(oddName)}`);
    expect(data.expires_at).toBe("2999-03-01T00:00:00.000Z");
  });

  it("include service accounts, whose limited key a double click shows", async () => {
    const page = await pageOf(browser, root);
    await page.goto("admin/people");
    await page.getByRole("button", { name: "Add" }).click();
    await page.getByLabel("Name", { exact: true }).fill("nightly job");
    await page.getByLabel("Groups").fill("analysts");
    await page.locator("#personModal").getByRole("button", { name: "Add" }).click();
    await shows(page, "Use up to 64 letters");
    await review(page, "admin-people-add");
    await page.getByLabel("Name", { exact: true }).fill("nightly");
    await page.keyboard.press("Enter");

    await page.getByRole("link", { name: "New key" }).click();
    await page.getByLabel("Name").fill("scoring");
    await page.getByText("Limit it to some apps").click();
    await page.getByLabel("Churn model").check();
    await page.getByLabel("Your password").fill("root-secret");
    await review(page, "key-form-limits");
    await page.addInitScript(() =>
      addEventListener("DOMContentLoaded", () => {
        const done = document.querySelector("#next a");
        window.takesClickAtOnce = done && getComputedStyle(done).pointerEvents !== "none";
      }),
    );
    // The first reply is held back, so that the second click finds the form still there.
    let posts = 0;
    await page.route("**/keys/new*", async (route) => (++posts === 1 ? void (await route.fetch()) : route.continue()));
    await page.evaluate(() => {
      document.forms[0].requestSubmit();
      setTimeout(() => document.forms[0].requestSubmit(), 300);
    });
    const script = new Client(berth.url, { authorization: `Bearer ${await page.locator("#token").textContent()}` });
    expect((await script.get("api/proxyspec")).data.map(({ id }) => id)).toEqual(["models"]);

    expect(await page.evaluate("takesClickAtOnce"), "a second click that comes just after the page").toBe(false);
    await page.getByRole("button", { name: "Copy key" }).click();
    await shows(page, "Copied");
    await review(page, "key-created");
    await page.getByRole("link", { name: "Done" }).click();
    await shows(page, "Only for models");
    await review(page, "admin-service-account");
    await page.getByRole("button", { name: "Revoke scoring of nightly" }).click();
    await shows(page, "Revoke scoring of nightly?");
    await page.locator("#confirmModal button[value=yes]").click();
    await shows(page, "No API keys.");
    expect((await script.get("api/proxyspec")).code).toBe(401);

    await pressAndConfirm(page, "Delete", page.locator("#person-header"));
    await page.waitForURL("**/admin/people");
    expect((await root.get("api/v1/users/nightly")).code).toBe(404);
  });
});
