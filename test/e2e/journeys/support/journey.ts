// One person's day with one app, the same for each. The steps share one start of the app, and run in order.

import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, beforeEach, expect, it } from "vitest";
import { suiteCleanUps } from "../../../support/berth.ts";
import { close, shows, signInWithForm } from "../../../support/browser.ts";
import { describeWith } from "../../../support/outside.ts";
import { bytesFor } from "../../../support/seeded.ts";
import { browsers } from "./browsers.ts";
import { chosenLayouts } from "./layouts.ts";
import { HEARTBEAT_TIMEOUT_MS, startSite } from "./site.ts";
import { addressOf, downloadBy, expectOnDisk, explainFailure, findApp, largeText, PATIENCE, sha256 } from "./tab.ts";

/**
 * `app` is one of ../apps. Each of its actions is given `{ page, view, folder, user }`, where `view` holds the app.
 * `firstPage` is where to open it, and `secondPage` is the address of that page, if it has one of its own.
 * `usesStorage` says that it keeps state in the browser.
 */
export function describeJourneys(app, usualLayouts = ["sub-path", "cross-site"], browserName = "Chromium") {
  const browserKind = browsers[browserName];
  for (const layout of chosenLayouts(usualLayouts)) {
    const needs = { ...browserKind.needs, ...layout.needs, ...app.needs };
    describeWith(needs, `${app.type} ${layout.title}, in ${browserName}`, () => journey(app, layout, browserKind));
  }
}

function journey(app, layout, browserKind) {
  const cleanUps = suiteCleanUps();
  // Without an early NUL, code-server would open it as text, and may ask about its line breaks in a modal dialog.
  const buffer = bytesFor("upload", 3 << 20).fill(0, 0, 4);
  const upload = { name: "data.bin", mimeType: "application/octet-stream", buffer };
  let uses = 0;
  let site;
  let ana;
  let instanceId;
  let untouchedSince;

  beforeAll(async () => {
    site = await startSite([app], layout, cleanUps.add, browserKind);
  });
  beforeEach(() => explainFailure(site));
  afterAll(cleanUps.run);

  const tabOf = async (user, page) => ({
    user,
    page,
    view: await findApp(page, app, layout),
    folder: site.folderOf(user, app.type),
  });

  async function instanceIn({ view }) {
    const own = layout.appDomain ? `//app-(.{36})\\.${layout.appDomain}:` : `^${site.url}app_proxy/(.{36})/`;
    const address = await addressOf(view);
    expect(address).toMatch(new RegExp(own));
    return site.berth.services.store.stableIds.holderOf(new RegExp(own).exec(address)[1]);
  }

  /** The app answers, and it is still the instance that was started first. */
  async function expectWorking(tab) {
    await app.use(tab, bytesFor(`use ${uses++}`, 3).toString("hex"));
    expect(await instanceIn(tab)).toBe(instanceId);
  }

  it("opens after signing in", async () => {
    const page = await site.newProfile();
    await signInWithForm(page, `${site.url}app/${app.type}/${app.firstPage ?? ""}`, "ana", "ana-secret");
    ana = await tabOf("ana", page);
    instanceId = await instanceIn(ana);
    expect(instanceId).toBeDefined();
    await expectWorking(ana);
  });

  it("takes an upload whole", () => app.upload(ana, upload));

  it("gives it back as a download, and stays", async () => {
    expect(sha256(await downloadBy(ana.page, () => app.download(ana, upload.name)))).toBe(sha256(upload.buffer));
    await expectWorking(ana);
  });

  it("saves a large text", async () => {
    await expectOnDisk(join(ana.folder, "notes.txt"), await app.save(ana, largeText(1 << 20)));
  });

  it("moves to another page, is there again after a reload, and moves back", async () => {
    await app.leaveHome(ana);
    if (app.secondPage)
      await expect.poll(() => ana.page.url()).toMatch(new RegExp(`/app/${app.type}/(\\?.*)?${app.secondPage}`));
    await browserKind.reload(ana.page);
    if (app.secondPage) await shows(ana.view, "The second page");
    else ana = await tabOf("ana", ana.page);
    await app.returnHome(ana);
    await expectWorking(ana);
  });

  it("opens in a second tab, and outlives that", async () => {
    const page = await ana.page.context().newPage();
    await page.goto(`${site.url}app/${app.type}/${app.firstPage ?? ""}`);
    const second = await tabOf("ana", page);
    await expectWorking(second);
    await close(page);
    await ana.page.bringToFront();
    await expectWorking(ana);
  });

  it("goes on after a network cut", async () => {
    await app.beforeCut?.(ana);
    site.network.cut();
    try {
      await expect.poll(site.network.refusals).toBeGreaterThan(3);
    } finally {
      site.network.restore();
    }
    await expectWorking(ana);
  });

  it("gives a signed-out colleague who follows its link their own instance, at the same place", async () => {
    const link = await app.share(ana);
    await app.rest?.(ana);
    untouchedSince = Date.now();

    const page = await site.newProfile();
    await signInWithForm(page, link, "bob", "bob-secret");
    const bob = await tabOf("bob", page);
    await app.expectShared(bob);
    expect(await instanceIn(bob)).not.toBe(instanceId);
    await close(page.context());
  });

  it("outlasts the heartbeat time-out in an untouched tab", async () => {
    // The colleague's visit has used up part of the wait.
    await sleep((untouchedSince ?? Date.now()) + HEARTBEAT_TIMEOUT_MS * 1.25 - Date.now());
    if (app.rest) {
      // Leaving a page closes its socket, which is no reason to reconnect.
      expect(await ana.page.getByText(/Attempt \d+ of/).isVisible()).toBe(false);
      await app.returnHome(ana);
    }
    await expectWorking(ana);
    expect(site.berth.log()).not.toContain("outside its prefix");
  });

  // A second start of every app in every layout would add minutes.
  const isNextTried = layout.appDomain ? app.usesStorage && layout.isCrossSite : !layout.tls;
  if (!isNextTried && !process.env.BERTH_JOURNEY_LAYOUTS) return;

  it("works on the next instance, with the files, cookies and storage that the last one left", async () => {
    const { instances } = site.berth.services.store;
    const { stableId } = await instances.get(instanceId);
    await ana.page.goto(site.url);
    await ana.page.evaluate(async (url) => {
      const headers = { "content-type": "application/json" };
      await fetch(url, { method: "PUT", headers, body: JSON.stringify({ status: "Stopping" }) });
    }, `${site.url}api/proxy/${instanceId}/status`);
    await expect.poll(async () => (await instances.get(instanceId)).status, PATIENCE).toBe("Stopped");

    await ana.page.goto(`${site.url}app/${app.type}/${app.firstPage ?? ""}`);
    ana = await tabOf("ana", ana.page);
    const next = await instances.get(await instanceIn(ana));
    expect([next.stableId, next.id === instanceId]).toEqual([stableId, false]);
    instanceId = next.id;
    await expectWorking(ana);
  });
}
