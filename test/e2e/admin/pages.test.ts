import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, it } from "vitest";
import { DAY, HOUR, SECOND } from "../../../shared/base/time.ts";
import { endedRuns } from "../../../shared/reporting/runs.ts";
import { echoApp, suiteCleanUps, testUsers } from "../../support/berth.ts";
import { chromiumPath, launchHeadlessShell, pageOf, review, shows } from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

const markup = "<img src=x onerror=alert(1)>";
const oddName = `=1+1${markup}`;

const app = (id, name, keys) =>
  echoApp(id, { "display-name": name, "container-image": `acme/${id}:2.4.1`, "heartbeat-timeout": -1, ...keys });

const specs = [
  app("sales", "Sales dashboard", { "max-instances": 3 }),
  app("forecast", "Demand forecast", { "minimum-seats-available": 1 }),
  app("odd", `Odd ${markup}`),
  { id: "churn", "display-name": "Churn model", "container-cmd": [`missing${markup}`] },
];

/** A week of office hours on Fargate. */
function pastWeek() {
  const task = { cores: 1, memoryGb: 4, diskGb: 21, arm: false, spot: false };
  const today = Math.floor(Date.now() / DAY) * DAY;
  return Array.from({ length: 150 }, (_, index) => {
    const ready = today - (1 + (index % 6)) * DAY + (6 + ((index * 37) % 101) / 9) * HOUR;
    const kind = index % 7 < 4 ? 0 : index % 7 < 6 ? 1 : 2;
    const before = (seconds) => ready - seconds * SECOND;
    const pull = 20 + kind * 14;
    const reached = {
      queued: before(pull + 26),
      provisioning: before(pull + 24),
      pulling: before(pull + 9),
      starting: before(9),
      ready,
    };
    const at = Math.round(ready + (0.5 + (index % 5) / 2) * HOUR);
    const user = ["ana", "bob", "ana", "cy", oddName][index % 5];
    const end = { at, reason: index % 31 === 0 ? "crashed" : "user" };
    return { id: String(index), appId: specs[kind].id, user, reached, end, at, task };
  });
}

describeWith({ chromium: chromiumPath }, "the admin pages", () => {
  const cleanUps = suiteCleanUps();
  let berth, browser, root, odd, oddId, failedId;

  beforeAll(async () => {
    const users = [...testUsers, { name: oddName, password: "odd-secret" }];
    [berth, browser] = await Promise.all([
      startBerth({ proxy: { specs, users } }, { cleanUp: cleanUps.add }),
      launchHeadlessShell(),
    ]);
    cleanUps.add(() => browser.close());
    const [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
    [root, odd] = await Promise.all([berth.signIn("root"), berth.signIn(oddName, "odd-secret")]);
    [oddId] = await Promise.all([odd.start("odd"), ana.start("sales", "q3-review"), bob.start("forecast")]);
    failedId = (await bob.requestStart("churn")).data.id;
    await bob.until(failedId, "Stopped");
    await Promise.all(pastWeek().map((run) => endedRuns(berth.services.store).add(run, 30 * DAY)));
  });
  afterAll(cleanUps.run);

  async function open(path) {
    const page = await pageOf(browser, root);
    await page.goto(path);
    return page;
  }

  async function inspect(page, name) {
    expect(await page.locator("img[onerror]").count()).toBe(0);
    await review(page, `admin-${name}`);
    await page.setViewportSize({ width: 1280, height: 800 });
  }

  const tab = (page, name) => page.getByRole("navigation", { name: "Admin" }).getByRole("link", { name }).click();
  const usersIn = (page) => page.locator('td[data-label="User"]').allTextContents();

  it("list instances as they come and go, and search, sort, export and stop them", async () => {
    const page = await open("admin");
    await shows(page, "Churn model failed to start");
    await inspect(page, "instances");

    await page.getByRole("link", { name: "User", exact: true }).click();
    await expect.poll(() => usersIn(page)).toEqual([oddName, "ana", "bob"]);
    const focused = page.getByRole("button", { name: "Logs: Demand forecast of bob" });
    await focused.focus();
    const id = await berth.script("ana").start("sales");
    await expect.poll(() => usersIn(page)).toEqual([oddName, "ana", "ana", "bob"]);
    expect(await focused.evaluate((button) => button === document.activeElement)).toBe(true);

    await page.getByRole("button", { name: "Stop: Sales dashboard of ana" }).click();
    await page.locator("#confirmModal button[value=yes]").click();
    expect(await root.until(id, "Stopped")).toMatchObject({ end: { reason: "admin" } });

    await page.getByRole("searchbox").fill("ONERROR");
    await expect.poll(() => usersIn(page)).toEqual([oddName]);
    const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Export CSV").click()]);
    const rows = readFileSync(await download.path(), "utf8")
      .trim()
      .split("\r\n")
      .slice(1);
    expect(rows).toEqual([expect.stringContaining(`"'${oddName}"`)]);

    await page.context().clearCookies();
    await shows(page, "This page is out of date. You are signed out.");
  });

  it("follow logs, in a dialog and on an instance's page", async () => {
    const page = await open("admin");
    const print = (text) => odd.fetch(`app_proxy/${oddId}/log?text=${encodeURIComponent(text)}`);
    await page.getByRole("button", { name: "Logs: Odd" }).click();
    await print(`first ${markup}`);
    await shows(page.getByRole("dialog"), `first ${markup}`);
    await page.keyboard.press("Escape");

    await page.getByRole("link", { name: "Odd" }).click();
    await shows(page, `first ${markup}`);
    await print(`${"more\n".repeat(40)}</pre>last`);
    await shows(page, "</pre>last");
    const unseen = await page
      .locator("main .log")
      .evaluate((log) => log.scrollHeight - log.scrollTop - log.clientHeight);
    expect(unseen).toBeLessThan(2);
    await inspect(page, "instance");
  });

  it("lead from a failure's reference to its cause, and show the history", async () => {
    const page = await open(`admin/failures?search=${failedId}`);
    await shows(page, `missing${markup}`);
    await inspect(page, "failures");
    await page.getByRole("link", { name: "Details" }).click();
    await shows(page, "It failed while");
    await inspect(page, "failed-instance");

    await tab(page, "Events");
    await shows(page, "Start requested");
    const { reference } = await odd.get("api/v1/events");
    await page.reload();
    await inspect(page, "events");
    await page.getByLabel("Kind of event").selectOption("Signed in");
    await expect.poll(async () => (await usersIn(page)).sort()).toEqual([oddName, "ana", "bob", "root"]);
    await page.getByRole("link", { name: oddName }).click();
    await shows(page, `Only ${oddName}`);
    await page.getByRole("searchbox").fill(reference);
    await expect.poll(() => usersIn(page)).toEqual([oddName]);
    await shows(page, "This API is for administrators.");
    await inspect(page, "refusal");
  });

  it("show what is deployed, and replace warm containers", async () => {
    const page = await open("admin/apps");
    await shows(page, "acme/sales:2.4.1");
    await shows(page, berth.services.config().revision.slice(0, 8));
    await shows(page, "1 taken");
    await inspect(page, "apps");
    await page.getByRole("button", { name: "Replace: " }).click();
    await page.locator("#confirmModal button[value=yes]").click();
    await expect.poll(async () => (await root.get("api/v1/events?filter[reason]=recycle-seats")).data).toHaveLength(1);
    await page.locator("#row-odd").getByRole("link", { name: "1 running" }).click();
    await expect.poll(() => usersIn(page)).toEqual([oddName]);
  });

  it("chart usage, cost and memory", async () => {
    const page = await open("admin/usage");
    await shows(page.locator("#resources"), /\d+ MB/);
    const { data } = await root.get("api/v1/usage?filter[app_id]=odd");
    await shows(page.getByRole("region", { name: "Hours per app" }), data[0].cost.toFixed(2));
    await shows(page, oddName);
    await inspect(page, "usage");
    await page.getByLabel("Period").selectOption("Last 24 hours");
    await shows(page.locator(".columns"), /^\d\d:00$/);
  });

  it("describe the API and the deployment", async () => {
    const page = await open("admin/api");
    await page.getByText("Start an instance for a user").click();
    await shows(page, "neither configured nor signed in");
    await inspect(page, "api");
    await tab(page, "About");
    await shows(page, berth.services.store.deploymentId);
    await inspect(page, "about");
  });
});
