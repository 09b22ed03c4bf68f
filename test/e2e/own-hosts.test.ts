import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { packagePath } from "../../shared/base/package-path.ts";
import { echoApp, gatedApp, suiteCleanUps } from "../support/berth.ts";
import { appFrame, chromiumPath, launchBrowser, newPage, signInWithForm } from "../support/browser.ts";
import { startBerth } from "../support/in-process.ts";
import { describeWith } from "../support/outside.ts";

const rootOnly = (id, keys) => ({
  id,
  "container-cmd": [process.execPath, packagePath("test/support/apps/root-only-app.mjs")],
  ...keys,
});

const specs = [
  rootOnly("framed", { "allow-framing": true, "track-app-url": true }),
  rootOnly("unframed", { "open-without-frame": true }),
  rootOnly("stray", { "allow-framing": true, "own-host": false }),
  echoApp("first"),
  echoApp("second", { "max-instances": 2 }),
];

/** Runs in an app's page. Tries each way of making a request, and returns what could be read. */
async function callOut(urls) {
  const loaded = (tag, src) =>
    new Promise((done) =>
      document.body.append(Object.assign(document.createElement(tag), { src, onload: done, onerror: done })),
    );
  const read = [];
  for (const url of urls) {
    const hidden = { credentials: "include", mode: "no-cors", referrerPolicy: "no-referrer" };
    for (const options of [{ credentials: "include" }, hidden, { ...hidden, method: "POST" }]) {
      read.push(
        await fetch(url, options).then(
          (reply) => reply.text(),
          () => "",
        ),
      );
    }
    await loaded("img", url);
    await loaded("iframe", url);
    const socket = new WebSocket(url.replace("http", "ws"));
    read.push(
      await new Promise((done) => Object.assign(socket, { onopen: () => done("open"), onerror: () => done("") })),
    );
  }
  return read.filter(Boolean);
}

describeWith({ chromium: chromiumPath }, "a host name for each instance", () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  describe.each([
    ["on the portal's site", "berth.example.localhost", "apps.example.localhost"],
    ["on another site", "localhost", "localhost"],
  ])("%s", (_where, portalHost, domain) => {
    const cleanUps = suiteCleanUps();
    let berth;
    let page;
    let portal;
    let slow;
    beforeAll(async () => {
      slow = gatedApp("slow", { "browser-cache": true }, cleanUps.add);
      const heartbeats = { "heartbeat-rate": 300, "heartbeat-timeout": -1 };
      const proxy = { "app-domain": domain, ...heartbeats, specs: [...specs, slow.spec] };
      berth = await startBerth({ proxy }, { cleanUp: cleanUps.add });
      portal = `http://${portalHost}:${berth.port}`;
      page = await newPage(browser, {}, cleanUps.add);
      await signInWithForm(page, portal, "ana", "ana-secret");
    });
    afterAll(cleanUps.run);

    const instances = async () => (await berth.script().get("api/proxy")).data;

    async function openEcho(id) {
      await page.goto(`${portal}/app/${id}`);
      await appFrame(page).getByText("socket open").waitFor();
      return page.frames()[1];
    }

    it("runs an app that uses absolute paths and forbids framing, unchanged", async () => {
      await page.goto(`${portal}/app/framed`);
      await appFrame(page).getByText("Welcome, ana").waitFor();
      await page.waitForURL(`${portal}/app/framed/home`);
      expect(page.faults).toEqual([]);
    });

    it("sends the frame straight to the app's host, and through the portal if the cookie has been lost", async () => {
      const documents = [];
      const note = (request) => request.resourceType() === "document" && documents.push(new URL(request.url()));
      const hopsToOpen = async () => {
        page.on("request", note);
        await openEcho("slow");
        page.off("request", note);
        return documents.splice(0).length - 2;
      };
      // While it starts, which lasts until the page has the cookie, and when it runs already.
      const before = await page.evaluate(() => localStorage.getItem("berth-entered"));
      const entered = page.waitForFunction((known) => localStorage.getItem("berth-entered") !== known, before);
      const [whileStarting] = await Promise.all([hopsToOpen(), entered.then(slow.letListen)]);
      expect([whileStarting, await hopsToOpen()]).toEqual([0, 0]);
      await page.context().clearCookies({ name: "BERTH_SESSION_APP" });
      expect(await hopsToOpen()).toBe(4);
      expect(page.faults).toEqual([]);
    });

    it("opens it without the frame, and keeps it alive while the tab is open", async () => {
      await page.goto(`${portal}/app/unframed`, { waitUntil: "commit" });
      await page.getByText("Welcome, ana").waitFor();
      expect(page.url()).toMatch(/^http:\/\/app-[\w-]+\..*\/home$/);
      const { id } = (await instances()).find(({ specId }) => specId === "unframed");
      const later = Date.now() + 900;
      await expect
        .poll(async () => (await berth.script().get(`heartbeat/${id}`)).data.lastHeartbeat)
        .toBeGreaterThan(later);
    });

    it("tells the operator the remedy when that app is left under a sub-path", async () => {
      await page.goto(`${portal}/app/stray`);
      await expect.poll(berth.log).toMatch(/"stray" asked for \/static\/app.js.*proxy.app-domain/);
    });

    it("lets an app's script call neither Berth nor another instance", async () => {
      const other = new URL((await openEcho("second")).url()).origin;
      const frame = await openEcho("first");
      const before = (await instances()).map(({ id }) => id).sort();
      const paths = ["api/proxy", "app_i/second/extra", "app_direct_i/second/extra/", "logout"];
      const urls = [...paths.map((path) => `${portal}/${path}`), `${other}/log?text=reached`];

      expect(await frame.evaluate(callOut, urls)).toEqual([]);
      await expect(frame.evaluate("parent.document.title")).rejects.toThrow("SecurityError");
      expect(await frame.evaluate("document.cookie")).toBe("");
      expect((await instances()).map(({ id }) => id).sort()).toEqual(before);
      expect(berth.log()).not.toContain("logged out");
      const output = () => berth.services.backend.logs({ id: /app-([\w-]+)/.exec(other)[1] }, 50);
      expect(await output()).not.toContain("reached");
      await (await openEcho("second")).evaluate("fetch('/log?text=reached')");
      await expect.poll(output).toContain("reached");
    });

    it("shows that the app has stopped", async () => {
      const frame = await openEcho("first");
      await berth.script().stop(/app-([\w-]+)/.exec(frame.url())[1]);
      await page.locator("#appStopped").waitFor();
    });
  });
});
