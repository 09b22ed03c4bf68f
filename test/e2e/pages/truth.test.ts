import { once } from "node:events";
import { createServer } from "node:net";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import {
  appFrame,
  chromiumPath,
  launchHeadlessShell,
  newPage,
  pageOf,
  pressAndConfirm,
  review,
  shows,
  signInWithForm,
} from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { startRelay } from "../../support/network-cut.ts";
import { describeWith } from "../../support/outside.ts";
import { startBlackHole } from "../../support/pages/black-hole.ts";
import { openId, siteApp } from "../../support/pages/site.ts";

const UNREACHABLE = "The server cannot be reached";

const parameters = {
  definitions: [{ id: "size", "display-name": "Size", "default-value": "Small" }],
  "value-sets": [{ values: { size: ["Small", "Large"] } }],
};

describeWith({ chromium: chromiumPath }, "a page says only what it knows", () => {
  const cleanUps = suiteCleanUps();
  const mailConnections = [];
  let browser, berth;

  beforeAll(async () => {
    browser = await launchHeadlessShell();
    cleanUps.add(() => browser.close());
    // It never greets.
    const mailServer = createServer((socket) => mailConnections.push(socket.on("error", () => {})));
    await once(mailServer.listen(0, "127.0.0.1"), "listening");
    cleanUps.add(() => mailServer.close());
    const proxy = {
      "heartbeat-rate": 400,
      "heartbeat-timeout": 600_000,
      "my-apps-mode": "Inline",
      "allow-transfer-app": true,
      "transfer-wait-time": "45m",
      support: { "mail-to-address": "help@example.com" },
      specs: [
        siteApp("site", { "display-name": "Sales" }),
        siteApp("many", { "max-instances": -1 }),
        siteApp("form", { "display-name": "Risk model", parameters }),
        siteApp("open", { public: true }),
        echoApp("slow", { "container-env": { ECHO_START_DELAY_MS: 2000 } }),
      ],
    };
    const spring = { mail: { host: "127.0.0.1", port: mailServer.address().port } };
    berth = await startBerth({ proxy, spring }, { cleanUp: cleanUps.add });
  });
  afterAll(cleanUps.run);

  const running = async (user) => (await user.get("api/proxy")).data;

  /** Signs in with no instance left from an earlier test. */
  async function afresh(name = "ana") {
    const user = await berth.signIn(name);
    for (const { id } of await running(user)) await user.stop(id);
    await expect.poll(() => running(user)).toEqual([]);
    return user;
  }

  async function open(user, path) {
    const page = await pageOf(browser, user);
    if (path !== undefined) await page.goto(path);
    return page;
  }

  const press = (within, name) => within.getByRole("button", { name, exact: true }).click();

  describe("when the server is out of reach", () => {
    it("says so under an app with no socket, and takes it back", async () => {
      const relay = await startRelay(berth.url);
      const page = await open((await afresh()).at(relay.url), "app/site/editor");
      await appFrame(page).locator("input").fill("draft");
      relay.cut();
      await shows(page, UNREACHABLE);
      await review(page, "unreachable");
      relay.restore();
      await page.locator("#serverUnreachable").waitFor({ state: "hidden" });
      expect(await appFrame(page).locator("input").inputValue()).toBe("draft");
    });

    it("says so when nothing is refused and nothing answered", async () => {
      const hole = await startBlackHole(berth.url);
      const page = await open((await afresh()).at(hole.url), "app/site");
      await shows(appFrame(page), "socket open");
      hole.swallow();
      await shows(page, UNREACHABLE);
      hole.restore();
      await page.locator("#serverUnreachable").waitFor({ state: "hidden" });
    });

    it("says so during a start, which goes on afterwards", async () => {
      const relay = await startRelay(berth.url);
      const page = await open((await afresh()).at(relay.url));
      await Promise.all([page.waitForResponse(/progress/), page.goto("app/slow")]);
      relay.cut();
      await shows(page, UNREACHABLE);
      await review(page, "unreachable-start");
      relay.restore();
      await shows(appFrame(page), "socket open");
    });

    it("does not call a start failed that it could not ask for", async () => {
      const relay = await startRelay(berth.url);
      const page = await open((await afresh()).at(relay.url), "app/form");
      relay.cut();
      await press(page, "Start");
      await shows(page.locator("#serverUnreachable"), UNREACHABLE);
      relay.restore();
      await shows(appFrame(page), "socket open");
    });

    it("loads a page again that the cut kept out of the frame", async () => {
      const relay = await startRelay(berth.url);
      const page = await open((await afresh()).at(relay.url), "app/site/editor");
      await shows(appFrame(page), "Editor");
      relay.cut();
      await Promise.all([page.waitForRequest(/progress/), page.frames()[1].evaluate("void location.reload()")]);
      await shows(page, UNREACHABLE);
      relay.restore();
      await shows(appFrame(page), "Editor");
    });

    it("claims nothing in the switcher, in My apps or on a card", async () => {
      const relay = await startRelay(berth.url);
      const ana = (await afresh()).at(relay.url);
      const app = await open(ana, "app/many");
      await shows(appFrame(app), "socket open");
      const list = await open(ana, "");
      await shows(list.locator("#myApps"), "Running");
      relay.cut();
      await shows(list.locator("#myApps"), UNREACHABLE);
      expect(
        await list
          .getByText(/Running|no apps running/)
          .filter({ visible: true })
          .count(),
      ).toBe(0);
      await review(list, "my-apps-unreachable");
      await press(app, "Switch instance");
      await shows(app.locator("#switchInstancesModal"), UNREACHABLE);
      expect(await app.getByText("You have no instances").isVisible()).toBe(false);

      relay.restore();
      await shows(list.locator("#myApps"), "Running");
      await ana.fetch("logout");
      await shows(list.locator("#myApps"), "You are signed out");
    });
  });

  it("says that a second form's choices were not used, and restarts with them on request", async () => {
    const ana = await afresh();
    const [first, same, kept, second] = await Promise.all([1, 2, 3, 4].map(() => open(ana, "app/form")));
    await press(first, "Start");
    await shows(appFrame(first), "socket open");
    await press(same, "Start");
    await shows(appFrame(same), "socket open");
    for (const page of [kept, second]) {
      await page.getByLabel("Size").selectOption("Large");
      await press(page, "Start");
      await shows(page, /already running.*Size: Small/);
    }
    await review(second, "other-choices");
    await press(kept, "Open it as it is");
    await shows(appFrame(kept), "socket open");
    expect(await openId(kept)).toBe(await openId(first));

    await press(second, "Restart with my choices");
    await shows(appFrame(second), "socket open");
    expect(await running(ana)).toMatchObject([{ runtimeValues: { SHINYPROXY_PARAMETER_NAMES: [{ value: "Large" }] } }]);
  });

  it("offers the last parameters at a restart", async () => {
    const page = await open(await afresh(), "app/form");
    await page.getByLabel("Size").selectOption("Large");
    await press(page, "Start");
    await shows(appFrame(page), "socket open");
    await Promise.all([page.waitForEvent("load"), pressAndConfirm(page, "Restart app")]);
    expect(await page.getByLabel("Size").inputValue()).toBe("Large");
  });

  it("gives the app a bookmark's path and query as they are, also through the form", async () => {
    const page = await open(await afresh());
    const asked = async () => Buffer.from(await appFrame(page).locator("#asked").textContent(), "hex").toString();
    const odd = "/a%2Fb//c%zz;d?_inputs_&x=%22a%22&&y=%zz%2b+%C3&=&z=[1]|{2}&";
    await page.goto(`app/form${odd}`);
    await press(page, "Start");
    expect(await asked()).toBe(odd);
    for (const rest of ["/x?", "/x?&", "/?a=b?c", "/%E9%00"]) {
      await page.goto(`app/form${rest}`);
      expect(await asked()).toBe(rest);
    }
    await page.goto("app/form?a&&sp_hide_navbar=true&b");
    expect(await asked()).toBe("/?a&&b");
  });

  it("shows a report's failure after its dialog was closed, with the text", async () => {
    const page = await open(await afresh(), "");
    await press(page, "Report issue");
    await page.getByLabel("What went wrong?").fill("The chart is empty");
    await press(page, "Send report");
    await expect.poll(() => mailConnections).toHaveLength(1);
    await page.keyboard.press("Escape");
    mailConnections[0].destroy();
    await shows(page, "Your report could not be sent");
    expect(await page.getByLabel("What went wrong?").inputValue()).toBe("The chart is empty");
  });

  it("asks before Back starts an app that was stopped", async () => {
    const ana = await afresh();
    const page = await open(ana, "app/site");
    await shows(appFrame(page), "socket open");
    await pressAndConfirm(page, "Stop app");
    await page.locator("#appStopped").getByRole("link", { name: "All apps" }).click();
    await shows(page, "My apps");
    await page.goBack();
    await shows(page, "Sales is not running");
    await review(page, "not-running");
    expect(await running(ana)).toEqual([]);
    await press(page, "Start app");
    await shows(appFrame(page), "socket open");
  });

  it("tells apart instances that could all be called Default", async () => {
    const ana = await afresh();
    await Promise.all([ana.start("many"), ana.start("many", "Default"), ana.call("POST", "api/proxy/many")]);
    const page = await open(ana, "app/many");
    await press(page, "Switch instance");
    const names = page.locator("#switchInstancesModal .instance-name > :first-child");
    await names.nth(2).waitFor();
    expect(new Set(await names.allTextContents()).size).toBe(3);
  });

  it("says what is wrong with an instance's name", async () => {
    const page = await open(await afresh());
    expect((await page.goto("app_i/site/my%20copy")).status()).toBe(400);
    await shows(page, "1 to 64 letters");
  });

  describe("when the browser's user changes", () => {
    it("tells a visitor who has signed in on another tab", async () => {
      const page = await newPage(browser, { baseURL: berth.url });
      await page.goto("app/open");
      await shows(appFrame(page), "socket open");
      await signInWithForm(await page.context().newPage(), "login", "bob", "bob-secret");
      await shows(page.locator("#userChanged"), "You are now signed in as bob");
      await review(page, "user-changed");
    });

    it("corrects the sign-out notice when another user turns out to have signed in", async () => {
      const page = await open(await afresh(), "app/site");
      await shows(appFrame(page), "socket open");
      const bob = await berth.signIn("bob");
      // As the form does: the old login ends before the browser has the new cookie.
      await page.request.get("logout", { maxRedirects: 0 });
      await shows(page, "You are signed out");
      await page.context().addCookies([...bob.cookies].map(([name, value]) => ({ name, value, url: berth.url })));
      await shows(page.locator("#userChanged"), "You are now signed in as bob. This page was opened by ana.");
    });

    it.each(["bob", "root"])("says that it is now %s, and stops none of their apps", async (name) => {
      const [ana, other] = [await afresh(), await afresh(name)];
      await other.start("many");
      const page = await open(ana, "app/site");
      await shows(appFrame(page), "socket open");
      const list = await page.context().newPage();
      await list.goto("");
      await press(list, "Stop all apps");
      await page.context().addCookies([...other.cookies].map(([key, value]) => ({ name: key, value, url: berth.url })));
      await shows(page.locator("#userChanged"), `You are now signed in as ${name}`);
      await list.locator("#confirmModal button[value=yes]").click();
      await shows(list.locator("#toasts"), `You are now signed in as ${name}`);
      expect(await running(other)).toMatchObject([{ status: "Up" }]);
    });
  });

  describe("a transfer", () => {
    async function giveTo(page, name) {
      await page.getByLabel("User name of the new owner").fill(name);
      await page.keyboard.press("Enter");
    }

    it("states its wait, is told to the giver's other tabs, and is found from the recipient's card", async () => {
      const [ana, bob] = [await afresh(), await afresh("bob")];
      const page = await open(ana, "app/site");
      await shows(appFrame(page), "socket open");
      const [id, otherTab] = [await openId(page), await open(ana, "app/site/editor")];
      await press(page, "App details");
      await press(page, "Transfer app");
      await shows(page, "45 min");
      await review(page, "transfer-wait");
      await giveTo(page, "bob");
      await shows(otherTab, "The app has been transferred");

      const his = await open(bob, "");
      await his.locator(".cards").getByRole("link", { name: "Sales" }).click();
      await shows(his.locator("#chooseInstance"), "Transferred to you by ana");
      await review(his, "choose-instance");
      await his.goto("app/site/editor?a=1#b");
      await his.locator("#chooseInstance").getByRole("link", { name: "ana-Default" }).click();
      await shows(appFrame(his), "Editor");
      expect([await openId(his), his.url()]).toEqual([id, `${berth.url}app_i/site/ana-Default/editor?a=1#b`]);
    });

    it("leaves a recipient with room the choice of a new instance", async () => {
      const [ana, bob] = [await afresh(), await afresh("bob")];
      await ana.call("PUT", `api/proxy/${await ana.start("many")}/userId`, { userId: "bob" });
      const page = await open(bob, "app/many");
      await press(page.locator("#chooseInstance"), "Start a new one");
      await shows(appFrame(page), "socket open");
      expect(await running(bob)).toHaveLength(2);
    });

    it("is refused in plain words, and forgets the name afterwards", async () => {
      const page = await open(await afresh(), "app/site");
      await shows(appFrame(page), "socket open");
      await press(page, "App details");
      await press(page, "Transfer app");
      await giveTo(page, "  ");
      await shows(page, "Enter the user name of the new owner.");
      await giveTo(page, "ana");
      await shows(page, "This app is yours already.");
      await press(page.locator("#changeUserIdModal"), "Cancel");
      await press(page, "Transfer app");
      expect(await page.getByLabel("User name of the new owner").inputValue()).toBe("");
    });
  });
});
