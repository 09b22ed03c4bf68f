import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../support/berth.ts";
import { appFrame, chromiumPath, launchBrowser, newPage, review, signInWithForm } from "../support/browser.ts";
import { startBerth } from "../support/in-process.ts";
import { describeWith } from "../support/outside.ts";

const specs = [
  echoApp("echo"),
  echoApp("strict", { "response-headers": { "Content-Security-Policy": "frame-src 'none'" } }),
  echoApp("scriptless", { "response-headers": { "Content-Security-Policy": "script-src 'unsafe-inline'" } }),
  echoApp("editor", { "needs-browser-storage": true }),
];

describeWith({ chromium: chromiumPath }, "an app in a frame of another site", () => {
  const cleanUps = suiteCleanUps();
  let browser;
  let page;
  let portal;
  beforeAll(async () => {
    browser = await launchBrowser();
    cleanUps.add(() => browser.close());
    const berth = await startBerth({ proxy: { "app-domain": "localhost", specs } }, { cleanUp: cleanUps.add });
    portal = `http://localhost:${berth.port}`;
    page = await newPage(browser, {}, cleanUps.add);
    await signInWithForm(page, portal, "ana", "ana-secret");
  });
  afterAll(cleanUps.run);

  async function open(id) {
    await page.goto(`${portal}/app/${id}`);
    await appFrame(page).getByText("socket open").waitFor();
    return page.frames()[1];
  }

  /** Clicks a link that is not in the page, as JupyterLab does, and checks that the app stays. */
  async function download(frame, href, name) {
    const started = page.waitForEvent("download");
    await frame.evaluate((link) => Object.assign(document.createElement("a"), link).click(), { href, download: name });
    const file = await started;
    const failure = await file.failure();
    expect(await frame.evaluate("socket.readyState")).toBe(1);
    return { name: file.suggestedFilename(), failure, text: failure ? "" : readFileSync(await file.path(), "utf8") };
  }

  it("downloads with the app's cookies, under the link's name, and stays", async () => {
    const frame = await open("echo");
    await frame.evaluate("document.cookie = 'script=1; SameSite=Strict'; fetch('/x?header=Set-Cookie:header=2')");
    const { name, text } = await download(frame, "/report?a=%22b%22&&c", "Zoë's (1).json");
    const { url, headers } = JSON.parse(text);
    expect([name, url, headers.cookie]).toEqual(["Zoë's (1).json", "/report?a=%22b%22&&c", "script=1; header=2"]);
  });

  it("saves a page as it is, follows a redirect, and lets the app name the file", async () => {
    const frame = await open("echo");
    expect((await download(frame, "/x?status=302&header=Location:/page", "a.html")).text).not.toContain(".berth");
    const named = "/x?header=Content-Disposition:inline;filename=own.json";
    expect((await download(frame, named, "other.json")).name).toBe("own.json");
  });

  it("shows a download that fails as failed", async () => {
    expect((await download(await open("echo"), "/x?status=500", "a.json")).failure).not.toBeNull();
  });

  it.each(["strict", "scriptless"])("downloads from the %s app too", async (id) => {
    expect(JSON.parse((await download(await open(id), "/report?a", "a.json")).text).url).toBe("/report?a");
    page.faults.length = 0;
  });

  it("has storage although the browser denies it", async () => {
    const seen = await (await open("echo")).evaluate(() => {
      localStorage.setItem("a", 1);
      localStorage.b = 2;
      return [JSON.stringify(localStorage), localStorage.length, localStorage.a, sessionStorage.getItem("a")];
    });
    expect(seen).toEqual(['{"a":"1","b":"2"}', 2, "1", null]);
  });

  it("takes over the tab with needs-browser-storage", async () => {
    await page.goto(`${portal}/app/editor/page?a=1`, { waitUntil: "commit" });
    await page.waitForURL(/^http:\/\/app-.*\/page\?a=1$/);
    await page.evaluate("localStorage.kept = 'yes'");
    await page.reload();
    expect(await page.evaluate("localStorage.kept")).toBe("yes");
  });

  it("gets Berth's refusals as styled pages that lead on", async () => {
    const { origin } = new URL((await open("echo")).url());
    await page.goto(`${origin}/.berth/enter?ticket=used`);
    await review(page, "used-ticket");
    expect(await page.locator(".sheet").evaluate((box) => getComputedStyle(box).borderRadius)).not.toBe("0px");
    await page.getByRole("link", { name: "All apps", exact: true }).click();
    await page.waitForURL(`${portal}/`);
  });
});
