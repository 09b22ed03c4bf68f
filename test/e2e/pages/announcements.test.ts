import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import {
  appFrame,
  chromiumPath,
  launchHeadlessShell,
  newPage,
  pageOf,
  pressAndConfirm,
  review,
  shows,
} from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";
import { frameOf, siteApp } from "../../support/pages/site.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const MARKUP = "<img src=x onerror=alert(1)>";
const PATH = "api/v1/announcements";
const gone = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor({ state: "detached" });
const dismiss = (page) => page.getByRole("button", { name: "Dismiss this announcement" }).first().click();

describeWith({ chromium: chromiumPath }, "limits and announcements, in a browser", () => {
  const cleanUps = suiteCleanUps();
  let browser, berth, root;

  beforeAll(async () => {
    const specs = [
      siteApp("site", { "display-name": "Sales dashboard" }),
      siteApp("forecast", { "display-name": "Demand forecast" }),
      siteApp("alone", { "display-name": "Notebook", "open-without-frame": true }),
    ];
    const proxy = {
      specs,
      "heartbeat-rate": 500,
      "heartbeat-timeout": -1,
      "max-instances-per-user": "#{userId == 'bob' ? 1 : -1}",
      allowances: [
        { users: "bob", hours: 40 },
        { groups: "sales", hours: 500, cost: 120, shared: true },
        { users: "cy", hours: 0 },
      ],
      users: [
        { name: "ana", password: "ana-secret" },
        { name: "bob", password: "bob-secret", groups: "sales" },
        { name: "cy", password: "cy-secret" },
        { name: "root", password: "root-secret", groups: "admins" },
      ],
    };
    [berth, browser] = await Promise.all([startBerth({ proxy }, { cleanUp: cleanUps.add }), launchHeadlessShell()]);
    cleanUps.add(() => browser.close());
    root = await berth.signIn("root");
  });
  afterEach(() => berth.services.store.announcements.update(() => []));
  afterAll(cleanUps.run);

  async function open(client, path, options) {
    const page = await pageOf(browser, client, options);
    await page.goto(path);
    return page;
  }

  it("shows what an admin announces in every open page, until it is dismissed or deleted", async () => {
    const ana = await berth.signIn();
    const [admin, login, framed, alone] = await Promise.all([
      open(root, "admin/announcements", { timezoneId: "Asia/Kolkata" }),
      open(berth.visitor(), "login"),
      open(ana, "app/site", { timezoneId: "Europe/Brussels" }),
      open(ana, "app/alone", { timezoneId: "Europe/Brussels" }),
    ]);
    await Promise.all([shows(appFrame(framed), "socket open"), shows(alone, "socket open")]);
    const frame = await frameOf(framed);
    await frame.evaluate("window.work = 'unsaved'");

    await admin.getByRole("button", { name: "New announcement" }).click();
    await admin.getByLabel("Text").fill(`The database moves tonight. ${MARKUP}`);
    await admin.getByLabel("Maintenance").check();
    await admin.getByLabel("Until").fill("2020-01-01T10:00");
    await admin.getByRole("button", { name: "Announce", exact: true }).click();
    await shows(admin, "Until: This time has passed");
    await review(admin, "announcement-form");
    await admin.getByLabel("Until").fill("2999-01-01T10:00");
    await admin.getByRole("button", { name: "Announce", exact: true }).click();
    await shows(admin, "Active");
    expect((await root.get(PATH)).data).toMatchObject([{ ends_at: "2999-01-01T04:30:00.000Z", level: "warning" }]);
    await root.call("POST", PATH, { text: "Version 3 of the sales dashboard is out.\nTell us what you think." });
    await root.call("POST", PATH, { text: "Closed on New Year's Day.", starts_at: "2999-01-01T00:00:00Z" });
    await admin.reload();
    for (const [name, page] of Object.entries({ admin, login, framed, alone })) {
      await Promise.all([shows(page, MARKUP), shows(page, "Version 3")]);
      expect(await page.locator("img[onerror]").count()).toBe(0);
      if (page !== alone) await review(page, `announcement-${name}`);
    }

    const localEnd = /It is to end on 1 Jan 2999\D+05:30/;
    await Promise.all([shows(framed, localEnd), shows(alone, localEnd), shows(admin, /end on 1 Jan 2999\D+10:00/)]);
    await framed.getByRole("button", { name: "Restart app" }).first().click();
    await shows(framed.locator("#confirmModal"), /would not start again.*during maintenance/s);
    await framed.getByRole("button", { name: "Keep it running" }).click();

    const list = await framed.context().newPage();
    await list.goto(berth.url);
    await shows(list, MARKUP);
    await Promise.all([dismiss(framed), dismiss(alone)]);
    await Promise.all([framed, alone, list].map((page) => gone(page, MARKUP)));
    await list.goto(`${berth.url}app/forecast`);
    await shows(list, "Apps cannot be started during maintenance.");
    await shows(list.locator("#startFailed"), localEnd);
    await shows(list, /Reference for support: \w{12}/);
    expect(await list.locator(".announcement").count()).toBe(1);

    await admin.getByRole("button", { name: "Edit: The database" }).click();
    expect(await admin.getByLabel("Until").inputValue()).toBe("2999-01-01T10:00");
    await admin.getByLabel("Text").fill("It takes longer.");
    await admin.getByRole("button", { name: "Save" }).click();
    await Promise.all([login, framed, alone].map((page) => shows(page, "It takes longer.")));
    await pressAndConfirm(admin, "Delete: It takes longer.", admin);
    await Promise.all([login, framed, alone].map((page) => gone(page, "It takes longer.")));
    expect(await frame.evaluate("window.work")).toBe("unsaved");
    expect(alone.faults).toEqual([]);
  });

  it("keeps each in view beside a long one, and takes one line of an app on a phone", async () => {
    for (const text of ["Short and old", "A long line.\n".repeat(70)]) await root.call("POST", PATH, { text });
    const [ana, viewport] = [await berth.signIn(), { width: 375, height: 720 }];
    const [list, alone] = await Promise.all([open(ana, "", { viewport }), open(ana, "app/alone", { viewport })]);
    await shows(alone, "socket open");
    const bottomOf = async (locator) => locator.boundingBox().then(({ y, height }) => y + height);
    const box = alone.getByRole("alert", { name: "Announcements" });
    expect((await box.boundingBox()).height).toBeLessThan(40);
    await alone.getByRole("button", { name: "Show all 2" }).click();
    expect(await bottomOf(alone.getByText("Short and old"))).toBeLessThanOrEqual(viewport.height);
    expect(await bottomOf(list.getByText("Short and old"))).toBeLessThan(
      await bottomOf(list.locator(".announcements")),
    );
    await review(list, "announcement-long");
  });

  it("shows them over an app on its own host, and on an operator's bare login page", async () => {
    const specs = [siteApp("alone", { "open-without-frame": true })];
    const files = { "theme/login.liquid": "<!doctype html><html lang=en><title>Ours</title><body><h1>Ours</h1>" };
    const proxy = { specs, "app-domain": "apps.localhost", "heartbeat-rate": 500 };
    const other = await startBerth({ proxy });
    const themed = await startBerth({ proxy: { "template-path": "theme", "heartbeat-rate": 500 } }, { files });
    const alone = await open(await other.signIn(), "app/alone");
    await alone.waitForURL(/apps\.localhost/);
    for (const each of [other, themed]) await each.script("root").call("POST", PATH, { text: "First" });
    const login = await newPage(browser);
    await login.goto(`${themed.url}login`);
    for (const each of [other, themed]) await each.script("root").call("POST", PATH, { text: "Second" });
    for (const page of [alone, login]) {
      await Promise.all([shows(page, "First"), shows(page, "Second")]);
      await dismiss(page);
      await gone(page, "Second");
      expect(page.faults).toEqual([]);
    }
  });

  it("lets a user at their limit stop another app to make room, and shows where they stand", async () => {
    const bob = await berth.signIn("bob");
    await bob.start("site");
    const page = await open(bob, "");
    await shows(page, "1 of 1");
    await shows(page, "Cost this month, shared by sales");
    await review(page, "standing");

    await page.goto("app/forecast");
    await shows(page, "You may run one app at a time.");
    await shows(page, /Reference for support: \w{12}/);
    await shows(page, "Sales dashboard");
    const start = page.getByRole("button", { name: "Start Demand forecast" });
    expect(await start.isDisabled()).toBe(true);
    await review(page, "make-room");
    await pressAndConfirm(page, "Stop: Sales dashboard", page);
    await shows(page, "There is room to start it now.");
    await start.click();
    await shows(appFrame(page), "socket open");
  });

  it("tells a user whose allowance is used up when it is reset", async () => {
    const page = await open(await berth.signIn("cy"), "");
    await shows(page, /used up. It is reset on 1 /);
    await review(page, "standing-used-up");
    await page.getByRole("link", { name: "Sales dashboard" }).click();
    await shows(page.locator("#startFailed"), /used up. It is reset on 1 /);
    await shows(page, /Reference for support: \w{12}/);
    expect(await page.getByRole("button", { name: "Try again" }).count()).toBe(0);
    await review(page, "allowance-refusal");
    await review(await open(root, "admin/usage?days=month"), "usage-month");
  });

  it("lets a user stop what they may no longer open, and says how many must go", async () => {
    const specs = [siteApp("site", { "max-instances": 2 }), siteApp("forecast")];
    const { one, another } = await twoReplicas({ proxy: { specs, "heartbeat-timeout": -1 } });
    const before = await one.signIn();
    await Promise.all(["a", "b"].map((name) => before.requestStart("site", name)));
    const restricted = [siteApp("site", { "access-users": "bob" }), specs[1]];
    const page = await open(
      await (await another({ specs: restricted, "max-instances-per-user": 1 })).signIn(),
      "app/forecast",
    );
    await shows(page, "Stop 2 to start another.");
    await shows(page, "You no longer have access to it");
    await review(page, "make-room-withdrawn");
    await pressAndConfirm(page, /^Stop: .*\ba\b/, page);
    await shows(page, "Stop one to start another.");
  });
});
