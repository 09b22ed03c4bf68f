import { afterAll, beforeAll, expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { echoApp, spawnBerth, suiteCleanUps, testUsers } from "../../support/berth.ts";
import {
  appFrame,
  chromiumPath,
  close,
  launchHeadlessShell,
  newPage,
  pageOf,
  pressAndConfirm,
  review,
  shows,
  signInWithForm,
} from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

const MARKUP = `"'><img src=x class=injected>{{ 7 | plus: 7 }}</script>`;

describeWith({ chromium: chromiumPath }, "the app list", () => {
  const cleanUps = suiteCleanUps();
  let browser, berth;

  beforeAll(async () => {
    browser = await launchHeadlessShell();
    cleanUps.add(() => browser.close());
    const forMallory = { "access-groups": ["markup"], "logs-for-groups": ["markup"] };
    const proxy = {
      "my-apps-mode": "Modal",
      "notification-message": "<b>Maintenance</b> on Saturday",
      "template-groups": [{ id: "money", properties: { "display-name": "Finance" } }, { id: "unused" }],
      users: [...testUsers, { name: MARKUP, password: "secret", groups: ["markup"] }],
      specs: [
        echoApp("sales", {
          "display-name": "Sales",
          description: "Orders by <i>région</i>",
          "template-group": "money",
        }),
        echoApp("lab", {
          "display-name": "Lab",
          "max-instances": 2,
          "always-show-switch-instance": true,
          "logo-url": `file://${packagePath("examples/theme/templates/assets/logo.svg")}`,
          "logo-style": "rotate: 45deg",
        }),
        echoApp("markup", {
          ...forMallory,
          "display-name": MARKUP,
          description: `${MARKUP} <a href="javascript:alert(1)">link</a>`,
          "custom-app-details": [{ name: MARKUP, description: MARKUP, value: "#{userId}" }],
          parameters: {
            definitions: [{ id: "p", "display-name": MARKUP, "default-value": MARKUP }],
            "value-sets": [{ values: { p: [MARKUP] } }],
          },
        }),
        {
          id: "broken",
          ...forMallory,
          "container-cmd": [process.execPath, "-e", "console.log(process.argv[1]); process.exit(1)", MARKUP],
        },
      ],
    };
    berth = await startBerth({ proxy, server: { servlet: { "context-path": "/portal" } } }, { cleanUp: cleanUps.add });
  });
  afterAll(cleanUps.run);

  it("is reached, searched and left by keyboard alone, and asks no other site for anything", async () => {
    const page = await newPage(browser);
    const origins = new Set();
    page.on("request", (request) => origins.add(new URL(request.url()).origin));
    const type = async (...texts) => {
      await page.locator(":focus").waitFor();
      for (const text of texts) await page.keyboard.type(text).then(() => page.keyboard.press("Tab"));
      await page.keyboard.press("Enter");
    };
    await page.goto(berth.url);
    await type("ana", "wrong");
    await shows(page, "The user name or password is not correct.");
    await review(page, "login");
    // The name is kept, and the focus is on the password.
    await type("ana-secret");
    await shows(page, "Maintenance on Saturday");
    expect(await page.locator("main h2").allTextContents()).toEqual(["Available apps", "Finance"]);
    expect(await page.locator(".app-logo").evaluate((logo) => [logo.naturalWidth, logo.style.rotate])).toEqual([
      32,
      "45deg",
    ]);
    await review(page, "list");

    await page.getByRole("searchbox").fill("nothing");
    await shows(page, "No app matches");
    await page.getByRole("searchbox").fill("REGION finance");
    expect(await page.locator(".card:visible h3").allInnerTexts()).toEqual(["Sales"]);
    await page.keyboard.press("Enter");
    await shows(appFrame(page), "socket open");
    expect([...origins]).toEqual([new URL(berth.url).origin]);
  });

  it("offers named instances within the limit, and My apps stops them", async () => {
    const bob = await berth.signIn("bob");
    const page = await pageOf(browser, bob);
    const startNamed = async (name) => {
      await page.getByLabel("Name of a new instance").fill(name);
      await page.getByRole("button", { name: "Start", exact: true }).click();
    };
    await page.goto("");
    await page.getByRole("link", { name: "Lab" }).click();
    await startNamed("<b>");
    await shows(page, "Use up to 64 letters");
    await startNamed("first");
    await shows(appFrame(page), "socket open");
    expect(await page.title()).toBe("Lab - first");

    await page.getByRole("button", { name: "Switch instance" }).click();
    await startNamed("FIRST");
    await shows(page, "You already have an instance with this name.");
    const [tab] = await Promise.all([page.context().waitForEvent("page"), startNamed("Default")]);
    await shows(appFrame(tab), "socket open");
    expect(tab.url()).toBe(`${berth.url}app_i/lab/_/`);
    await close(tab);
    await page.getByRole("button", { name: "Switch instance" }).click();
    await startNamed("third");
    await shows(page, "You can run 2 of this app");
    await review(page, "instances");

    await page.goto("");
    await page.setViewportSize({ width: 375, height: 740 });
    await page.getByRole("button", { name: "Menu" }).click();
    await page.getByRole("button", { name: "My apps" }).click();
    await shows(page, "Lab (first)");
    await review(page, "my-apps");
    await pressAndConfirm(page, "Stop: Lab (first)", page);
    await expect.poll(() => page.locator("#myAppsModal .instance").count()).toBe(1);
    await pressAndConfirm(page, "Stop all apps", page);
    await shows(page, "You have no apps running.");
    expect((await bob.get("api/proxy")).data).toEqual([]);
  });

  it("shows markup in names, descriptions, details, errors and logs as text", async () => {
    const user = await berth.signIn(MARKUP, "secret");
    const page = await pageOf(browser, user);
    const expectAsText = async (selector, times) => {
      await expect.poll(async () => (await page.locator(selector).innerText()).split(MARKUP).length - 1).toBe(times);
      expect(await page.locator(".injected, [href^=javascript]").count()).toBe(0);
    };
    await page.goto("app/markup");
    await expectAsText("#parameterForm", 3);
    await page.getByRole("button", { name: "Start", exact: true }).click();
    await shows(appFrame(page), "socket open");
    await expectAsText(".navbar", 2);
    expect(await page.title()).toBe(MARKUP);
    await page.getByRole("button", { name: "App details" }).click();
    await expectAsText(".facts", 6);

    const [{ id }] = (await user.get("api/proxy")).data;
    await user.get(`app_proxy/${id}/log?text=${encodeURIComponent(MARKUP)}`);
    await page.goto("");
    await shows(page.locator(".card-text"), "<img src=");
    await page.getByRole("button", { name: "My apps" }).click();
    await expectAsText("#myAppsModal", 1);
    await page.keyboard.press("Escape");
    await page.getByRole("link", { name: `Logs of ${MARKUP}` }).click();
    await expectAsText("main", 2);
    await review(page, "app-logs");
    await page.getByRole("button", { name: "Show logs" }).click();
    await expectAsText("#logsModal .log", 1);

    await page.goto("app/broken");
    await expectAsText("#startFailed .log", 1);
  });

  it("has readable pages for errors and for signing out", async () => {
    const page = await pageOf(browser, await berth.signIn("root"));
    for (const [path, text] of [
      ["nowhere", "Not found"],
      ["auth-error", "Signing in did not work"],
      ["app-access-denied", "You do not have access"],
      ["logout-success", "You are signed out"],
    ]) {
      await page.goto(path);
      await shows(page, text);
      await review(page, path);
    }
  });

  it("serves the demo, whose app answers over its socket", async () => {
    const { url } = await spawnExample("demo");
    const page = await newPage(browser);
    await signInWithForm(page, `${url}app/hello`, "ada", "demo");
    await shows(appFrame(page), "Welcome aboard, ada");
    await shows(appFrame(page), "Live");
    await appFrame(page).getByLabel("Pull of the moon").fill("12");
    await page.getByRole("button", { name: "App details" }).click();
    await page.getByRole("button", { name: "Show logs" }).click();
    await shows(page, "The pull of the moon is now 12");
    await review(page, "logs");
    await page.goto(url);
    await shows(page.locator("#myApps"), "Running");
    await review(page, "demo-list");
  });

  it("serves the example theme", async () => {
    const { url } = await spawnExample("theme");
    const page = await newPage(browser);
    await signInWithForm(page, url, "ada", "demo");
    await shows(page, "Traffic control");
    expect(await page.locator(".hero").evaluate((hero) => getComputedStyle(hero).color)).toBe("rgb(255, 255, 255)");
    await review(page, "theme");
  });
});

function spawnExample(name) {
  const args = [packagePath("examples", name, "application.yml"), "--port", "0", "--data-dir", "data"];
  return spawnBerth({}, { args, env: { MANAGEMENT_SERVER_PORT: "0" } });
}
