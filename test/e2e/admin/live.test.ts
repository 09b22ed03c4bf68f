import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, spawnBerth, suiteCleanUps } from "../../support/berth.ts";
import { chromiumPath, launchHeadlessShell, pageOf, review, shows } from "../../support/browser.ts";
import { describeWith } from "../../support/outside.ts";

const lasting = (id, keys) => echoApp(id, { "heartbeat-timeout": -1, ...keys });
const lab = lasting("lab", { "minimum-seats-available": 1, "seats-per-container": 3 });
const specs = [lasting("sales"), lasting("old"), lab];
const base = { "template-path": "theme", "known-to-be-unknown": 1 };

describeWith({ chromium: chromiumPath }, "the admin pages, while things change", () => {
  const cleanUps = suiteCleanUps();
  let berth, browser, root, ana;

  beforeAll(async () => {
    [berth, browser] = await Promise.all([
      spawnBerth({ proxy: { ...base, specs } }, { cleanUp: cleanUps.add, files: { "theme/assets/none.txt": "" } }),
      launchHeadlessShell(),
    ]);
    cleanUps.add(() => browser.close());
    [root, ana] = await Promise.all([berth.signIn("root"), berth.signIn("ana")]);
  });
  afterAll(cleanUps.run);

  async function open(path) {
    const page = await pageOf(browser, root);
    await page.goto(path);
    return page;
  }

  const apps = async () => (await root.get("api/v1/apps")).data;

  async function apply(next) {
    const { revision } = (await root.get("api/v1/about")).data;
    berth.save({ proxy: { ...base, ...next } });
    await expect.poll(async () => (await root.get("api/v1/about")).data.revision).not.toBe(revision);
  }

  it("keep a followed log when its instance stops", async () => {
    const id = await ana.start("sales");
    await ana.fetch(`app_proxy/${id}/log?text=worth-keeping`);
    const [own, list] = await Promise.all([open(`admin/instances/${id}`), open("admin")]);
    await list.getByRole("button", { name: "Logs: sales" }).click();
    for (const page of [own, list]) await shows(page, "worth-keeping");
    await ana.stop(id);
    await shows(own, /^Stopped$/);
    // The second is asked for only after the first has been shown.
    for (let turn = 0; turn < 2; turn++) await list.waitForResponse(/\/logs$/);
    expect(await own.locator("main .log").textContent()).toContain("worth-keeping");
    expect(await list.locator("dialog .log").textContent()).toContain("worth-keeping");
  });

  it("name the seated users before a stop, and give the API's reason for a refusal", async () => {
    const [id] = await Promise.all([ana.start("lab"), berth.script("bob").start("lab")]);
    const container = (await root.get(`api/v1/instances/${id}`)).data.seat_in;
    const page = await open(`admin/instances/${container}`);
    await page.getByRole("button", { name: "Stop" }).click();
    await shows(page.locator("#confirmModal"), /has a seat in it: .*ana/);
    await review(page, "admin-stop-seated");
    await page.route("**/api/v1/instances/*", (route) => route.continue({ url: `${berth.url}api/v1/instances/gone` }));
    await page.locator("#confirmModal button[value=yes]").click();
    await shows(page, "No instance has this id.");
  });

  it("go by each app's own revision, and show a removed app's instances", async () => {
    await Promise.all([ana.start("sales"), ana.start("old")]);
    await apply({ specs: [...specs, lasting("new")] });
    expect((await apps()).map(({ earlier_revision }) => earlier_revision)).toEqual([0, 0, 0, 0]);

    await apply({ specs: [lasting("sales", { "container-env": { TOKEN: "hush-hush" } }), lab] });
    expect(await apps()).toMatchObject([
      { id: "sales", earlier_revision: 1, removed: false },
      { id: "lab", earlier_revision: 0 },
      { id: "old", running: 1, removed: true },
    ]);
    const page = await open("admin/apps");
    await shows(page.locator("#row-old"), "Removed");
    await review(page, "admin-apps-removed");
    await expect
      .poll(async () => (await root.get("api/v1/events?filter[type]=config-changed")).data[0]?.message)
      .toBe("Apps removed: old, new. Apps changed: sales (container-env).");
  });

  it("show an edit's warnings in a banner that comes and goes by itself", async () => {
    const pages = await Promise.all([open(""), open("admin/usage")]);
    await apply({ specs, titel: "Typo" });
    for (const page of pages) await shows(page, "proxy.titel");
    expect(await pages[0].locator("#config-warning").textContent()).not.toContain("known-to-be-unknown");
    await apply({ specs: undefined, spec: specs });
    for (const page of pages) await shows(page, /proxy\.spec: .*specs/);
    await review(pages[1], "admin-banner");
    expect((await ana.get("")).text).not.toContain("warnings");
    await apply({ specs });
    for (const page of pages) await page.locator("#config-warning").waitFor({ state: "hidden" });
  });

  it("take a template that appears or changes in template-path/admin", async () => {
    mkdirSync(join(berth.dir, "theme/admin"));
    for (const text of ["First version", "Second version"]) {
      writeFileSync(join(berth.dir, "theme/admin/about.liquid"), text);
      await expect.poll(async () => (await root.get("admin/about")).text).toContain(text);
    }
  });
});
