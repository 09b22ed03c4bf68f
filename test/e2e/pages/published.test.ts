import { readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { variablesOf } from "../../../shared/model/published.ts";
import { createApp } from "../../../shared/publishing/apps.ts";
import { addOutput } from "../../../shared/publishing/output.ts";
import { changeApp } from "../../../shared/publishing/settings.ts";
import { echoApp, runBerth, suiteCleanUps } from "../../support/berth.ts";
import {
  appFrame,
  chromiumPath,
  launchHeadlessShell,
  pageOf,
  pressAndConfirm,
  review,
  shows,
} from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";
import { addEcho, publishEcho, steeredRuntime } from "../../support/published-echo.ts";
import { actor, bundleOf, keyOf, publish, publishingKeys, startPublishing } from "../../support/publishing.ts";
import { scratchDir } from "../../support/scratch.ts";

// Whichever back end is configured, containers are processes, and any image is the echo app.
vi.mock("../../../shared/backends/load.ts", async (original) => ({
  async loadBackend(options) {
    const backend = await (await original()).loadBackend({
      ...options,
      config: { ...options.config, containerBackend: "process" },
    });
    const start = backend.start.bind(backend);
    const asEcho = ({ env: { PORT, ...env }, app, ...spec }) => ({
      ...spec,
      env,
      app: { ...app, containerCmd: echoApp()["container-cmd"] },
    });
    return Object.assign(backend, {
      start: (spec, more) => start(spec.app.containerImage ? asEcho(spec) : spec, more),
    });
  },
}));

const ODD = '<img src=x onerror="alert(1)"> & Co';

describeWith({ chromium: chromiumPath }, "the publishers' pages", () => {
  const cleanUps = suiteCleanUps();
  const clients = {};
  let berth, browser, runtime, services;

  beforeAll(async () => {
    runtime = steeredRuntime(cleanUps.add);
    const policy = { runtimes: runtime.runtimes, "viewer-folders": scratchDir({}, cleanUps.add) };
    [berth, browser] = await Promise.all([startPublishing(policy, { cleanUp: cleanUps.add }), launchHeadlessShell()]);
    cleanUps.add(() => browser.close());
    ({ services } = berth);
    for (const name of ["ana", "bob", "cleo", "root"]) clients[name] = await berth.signIn(name);
  });
  afterAll(cleanUps.run);

  async function open(name, path) {
    const page = await pageOf(browser, clients[name].at(berth.url.replace("127.0.0.1", "berth.localhost")));
    await page.goto(path);
    return page;
  }

  const record = (id) => services.store.published.get(id);
  const button = (page, name) => page.getByRole("button", { name, exact: true });
  const link = (page, name) => page.getByRole("link", { name, exact: true });
  const archive = async (name, files) => ({
    name,
    mimeType: "application/gzip",
    buffer: await buffer(bundleOf(files)),
  });

  async function drop(page, { name, buffer: bytes }) {
    const dataTransfer = await page.evaluateHandle(
      ([fileName, content]) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([new Uint8Array(content)], fileName));
        return transfer;
      },
      [name, [...bytes]],
    );
    await page.locator(".drop-zone").dispatchEvent("drop", { dataTransfer });
  }

  async function save(page, what) {
    const saved = page.waitForResponse((response) => response.request().method() === "PATCH");
    await button(page, `Save: ${what}`).click();
    await saved;
    await page.locator("form[aria-busy]").waitFor({ state: "detached" });
  }

  it("publish a dropped archive and a draft, preview it, make it live and roll back", async () => {
    const page = await open("ana", "");
    await link(page, "Publish").click();
    await shows(page, "isolates nothing");
    await shows(page, `berth deploy . --url ${new URL(page.url()).origin}`);
    await button(page, "Copy: R").click();
    await shows(page, "Copied.");
    await drop(page, { name: "app.R", buffer: Buffer.from("x") });
    await shows(page, "app.R is not a .zip, a .tar.gz or an HTML file");
    await drop(page, { name: "Q3 report.zip", buffer: Buffer.from("no archive") });
    await button(page, "Publish").click();
    await page.locator("#upload:not([aria-busy]) [role=alert]:visible").waitFor();
    expect(await record("q3-report")).toBeUndefined();
    await review(page, "published-list");

    await drop(page, await archive("Q3 report.tar.gz", { "index.html": "<h1>First</h1>" }));
    await button(page, "Publish").click();
    await shows(page.locator("#output"), "Version 1 is live.");
    await page.getByLabel(/Drop a \.zip/).setInputFiles(await archive("next.tgz", { "index.html": "<h1>Second</h1>" }));
    await button(page, "Upload as a draft").click();
    await shows(page.locator("#output"), "Version 2 is ready, as a draft.");
    await link(page, "Preview: version 2").waitFor();

    const { guid } = await record("q3-report");
    await page.goto(`published/${guid}/draft/2`);
    await shows(appFrame(page), "Second");
    await page.goto(`published/${guid}/logs`);
    await shows(page, "Output of version 2");
    await button(page, "Make live: version 2").click();
    await button(page, "Roll back to version 1").waitFor();
    await shows(page, `--app-id ${guid}`);
    await shows(page, "berth deploy . --name q3-report");
    await review(page, "published-versions");
    await button(page, "Roll back to version 1").click();
    await shows(page.locator("#app-header"), "Version 1 is live");
    const [download] = await Promise.all([page.waitForEvent("download"), link(page, "Download: version 2").click()]);
    expect(gunzipSync(readFileSync(await download.path())).includes("Second")).toBe(true);
    await link(page, "Open app").click();
    await shows(appFrame(page), "First");
  });

  it("publish one HTML file, and stay on the page while the connection is lost", async () => {
    const page = await open("ana", "published");
    const cut = (pattern) => page.route(pattern, (route) => route.abort("internetdisconnected"));
    await drop(page, { name: "Memo.html", buffer: Buffer.from("<h1>Memo</h1>") });
    await cut(/published-apps\/./);
    await button(page, "Publish").click();
    await shows(page, "The upload broke off");
    await page.unrouteAll();
    await cut(/\/deploy$/);
    await button(page, "Publish").click();
    await shows(page, "Version 1 is uploaded, but its deploy was not confirmed. The server cannot be reached.");
    const other = await open("ana", "app/memo");
    await shows(other, "No version is live");
    await button(other, "Deploy as a draft: version 1").waitFor();
    await review(other, "published-not-deployed");
    await button(other, "Deploy: version 1").click();
    await shows(other.locator("#output"), "Version 1 is live.");

    await page.unrouteAll();
    await cut(/published-apps\/[^/]+$/);
    await button(page, "Publish").click();
    await shows(page, "Version 1 is being deployed, but the server cannot be reached now.");
    await page.unrouteAll();
    await link(page, "Open app").click();
    await shows(appFrame(page), "Memo");
    expect((await record("memo")).lastVersion).toBe(1);
  });

  it("tell a viewer that another version is live, and lead only those who may go there", async () => {
    const { app } = await publishEcho(services, "bTERM");
    await changeApp(services, actor(), app, { users: ["bob"] });
    await createApp(services, actor(), { id: "empty" });
    const answer = async (name, path) => {
      const response = await clients[name].fetch(path, { headers: { accept: "text/html" }, redirect: "manual" });
      return response.headers.get("location") ?? response.status;
    };
    const toAll = (path) => Promise.all(["ana", "root", "bob", "cleo"].map((name) => answer(name, path)));
    expect(await toAll("app/empty")).toEqual(["/published/empty", "/published/empty", 403, 403]);
    expect(await toAll("app/bterm/a%20b?c")).toEqual(["/app/bTERM/a%20b?c", 403, "/app/bTERM/a%20b?c", 403]);
    expect(await toAll("app/bterm.v1")).toEqual(["/app/bTERM.v1", 403, 403, 403]);

    const page = await open("bob", "app/bterm");
    await page.locator("#shinyframe").waitFor();
    await publishEcho(services, "bTERM");
    await shows(await open("ana", "published/bTERM"), "Open instances keep their version until they are restarted.");
    await page.reload();
    await button(page, "Not now").click();
    await page.locator("#otherVersion").waitFor({ state: "hidden" });
    await page.reload();
    await shows(page, "Restart the app to get version 2.");
    await review(page, "other-version");
    await page.setViewportSize({ width: 1280, height: 800 });
    await button(page, "Restart").click();
    await Promise.all([page.waitForEvent("load"), button(page.getByRole("dialog"), "Restart app").click()]);
    await page.locator("#shinyframe").waitFor();
    await button(page, "App details").click();
    await shows(page.getByRole("dialog"), /^Version2$/);
    expect(await page.locator("#otherVersion").isVisible()).toBe(false);
  });

  it("stream a deploy's output, and show instances, failures and usage", async () => {
    await publishEcho(services, "model");
    const { app } = await addEcho(services, "model");
    await changeApp(services, actor(), app, { users: ["bob"] });
    const running = await clients.bob.start("model");
    const page = await open("ana", "published/model");
    runtime.set("hold");
    await button(page, "Deploy as a draft: version 2").click();
    await shows(page.locator("#output"), "Starting the app");
    await addOutput(services.store, app, 2, [ODD]);
    await shows(page.locator("#output"), ODD);
    runtime.set("fail");
    runtime.clear("hold");
    await shows(page.locator("#version-2"), "The app did not start");
    await shows(page.locator("#output"), "Version 1 stays live");
    await review(page, "published-failed");
    await clients.ana.until((await clients.ana.requestStart("model")).data.id, "Stopped");
    runtime.clear("fail");
    await button(page, "Try again: version 2").click();
    await shows(page.locator("#output"), "Version 2 is ready, as a draft.");

    await link(page, "Instances").click();
    await button(page, "Logs of the failure: ana").click();
    await shows(page.getByRole("dialog"), "<b>pandas</b>");
    await page.keyboard.press("Escape");
    await review(page, "published-instances");
    await pressAndConfirm(page, "Stop: bob", page);
    await clients.bob.until(running, "Stopped");
    const { end } = (await clients.bob.get(`api/proxy/${running}/progress`)).data;
    expect(end.message).toBe("One of the app's maintainers stopped it.");
    await link(page, "Usage").click();
    await page.getByRole("rowheader", { name: "bob" }).waitFor();
    await review(page, "published-usage");
  });

  it("save only what was changed, so that a stale tab undoes nothing", async () => {
    const { app } = await publishEcho(services, "shared");
    await changeApp(services, actor(), app, { users: ["bob", "dan"] });
    const page = await open("ana", "published/shared/access");
    await changeApp(services, actor("root"), app, { audience: "signed-in", users: ["bob", "eve"], groups: ["sales"] });
    await page.getByLabel("Users", { exact: true }).fill(`dan\n${ODD}\ncleo, CLEO; "Lee, Ana",`);
    await page.getByLabel("Groups", { exact: true }).fill("hr;it\ncn=Sales, dc=example");
    await save(page, "who may view");
    const settings = {
      audience: "signed-in",
      users: ["eve", ODD, "cleo", "CLEO", "Lee, Ana"],
      groups: ["sales", "hr", "it", "cn=Sales, dc=example"],
    };
    expect((await record("shared")).settings).toMatchObject(settings);
    await page.getByRole("radio", { name: "Everyone who is signed in", checked: true }).waitFor();
    expect(await page.getByRole("radio").count()).toBe(2);
    await shows(page, `Nobody has signed in as “eve”, “${ODD}”, “CLEO”, “Lee, Ana” yet.`);
    await review(page, "published-access");
    await page.getByLabel("Users", { exact: true }).fill("Lee, Ana");
    await save(page, "who may view");
    expect((await record("shared")).settings.users).toEqual(["Lee, Ana"]);

    await link(page, "Settings").click();
    await page.getByLabel("Title", { exact: true }).fill(ODD);
    await changeApp(services, actor("root"), app, { description: "Theirs", cpu: 2 });
    await save(page, "title and description");
    await page.getByRole("heading", { name: ODD }).waitFor();
    await page.getByLabel("Memory").fill("512");
    await page.getByLabel("Warm seats").fill("1");
    await page.getByLabel("Keep a folder").check();
    await save(page, "each instance");
    await shows(page, "A warm seat starts before its viewer is known");
    await page.getByLabel("Warm seats").fill("0");
    await save(page, "each instance");
    const sizes = { memoryMb: 512, cpu: 2, viewerFolder: true };
    expect(await record("shared")).toMatchObject({ title: ODD, description: "Theirs", settings: sizes });

    for (const name of ["PEM", "OLD"]) {
      await page.getByLabel("Variable", { exact: true }).fill(name);
      await page.getByLabel("Value").fill("one\ntwo\n");
      await button(page, "Set variable").click();
      await button(page, `Replace: ${name}`).waitFor();
    }
    await pressAndConfirm(page, "Remove: OLD", page);
    await button(page, "Remove: OLD").waitFor({ state: "detached" });
    expect(variablesOf(await record("shared"), services.store.sealer)).toEqual({ PEM: "one\ntwo\n" });
    await review(page, "published-settings");
    expect(await page.locator("img[onerror]").count()).toBe(0);
  });

  it("offer each role only what it may do, and pass an app on and delete it", async () => {
    const { app } = await publish(services, "team", { "index.html": "" });
    expect((await clients.bob.get("")).text).not.toContain("/published");
    expect((await clients.bob.get("published/team")).code).toBe(404);
    await changeApp(services, actor(), app, { collaborators: ["bob"] });
    const bob = await open("bob", "");
    await link(bob, "Publish").waitFor();
    await link(bob, "Manage team").click();
    await shows(bob, "Output of version 1");
    expect(await bob.locator("#upload").count()).toBe(0);
    expect((await clients.bob.get("published/team/settings")).text).not.toMatch(/Pass it on|Delete app|Memory/);
    expect((await clients.bob.get("published/team/access")).text).not.toContain('name="collaborators"');
    expect((await clients.root.get("published/team")).text).not.toContain("Open app");

    const page = await open("ana", "published/team/settings");
    await page.getByLabel("New owner").fill("cleo");
    await pressAndConfirm(page, "Pass on", page);
    await shows(page, "Owner: cleo");
    const cleo = await open("cleo", "published/team/settings");
    await pressAndConfirm(cleo, "Delete app", cleo);
    await shows(cleo, "There is none yet.");
    expect(await record("team")).toBeUndefined();
  });

  it("let an admin search everyone's apps, a page at a time", async () => {
    await publish(services, "handbook", { "index.html": "" });
    for (let index = 0; index < 55; index++)
      await createApp(services, actor("cleo"), { id: `many-${index}`, title: ODD });
    const trail = async () => (await clients.root.get("admin/events?search=handbook")).text;
    await expect.poll(trail).toContain("Added version 1");
    expect(await trail()).not.toContain("By ana");
    const page = await open("root", "admin/apps?search=handbook");
    await link(page, "Published by ana").click();
    await link(page, "Published apps").click();
    await link(page, "Next").waitFor();
    await page.getByRole("searchbox").fill("cleo many-5");
    await shows(page, "1–6 of 6");
    await review(page, "published-all");
  });

  it("offer images and the public where the policy does, below a context path", async () => {
    const policy = { registries: ["registry.example.com/team"], "allow-public": true };
    const { proxy } = await publishingKeys(policy, { "container-backend": "docker", specs: [] });
    const other = await startBerth({ proxy, server: { servlet: { "context-path": "/apps" } } });
    const url = other.url.replace("127.0.0.1", "berth.localhost");
    const page = await pageOf(browser, (await other.signIn()).at(url));
    await page.goto("published");
    expect(await page.getByText("isolates nothing").count()).toBe(0);
    await page.getByText("Or an image, by name").click();
    await page.getByLabel("Name", { exact: true }).fill("scoring");
    await page.getByLabel("Image", { exact: true }).fill("nginx");
    await button(page, "Publish").click();
    await shows(page, '"nginx" is not the name of an image in registry.example.com/team');
    await page.getByLabel("Image", { exact: true }).fill("registry.example.com/team/scoring:1");
    await review(page, "published-image");
    await button(page, "Publish").click();
    await shows(page.locator("#output"), "Version 1 is live.");

    const image = ["--name", "scoring", "--image", "registry.example.com/team/scoring:2", "--port", "8080"];
    const env = { BERTH_URL: url, BERTH_TOKEN: await keyOf(other.services) };
    expect(await runBerth(["deploy", ...image], { env })).toMatchObject({ code: 0, stderr: "" });
    const withoutPath = await runBerth(["apps", "--url", new URL(url).origin], { env });
    expect(withoutPath.stderr).toContain("is not the root of a Berth server");
    await shows(page.locator("#output"), "scoring:2, which listens on port 8080");
    await link(page, "Access").click();
    await page.getByLabel("The public").check();
    await save(page, "who may view");
    await shows(page, "Viewers: the public");
  });

  it("lead to a key that can publish one app", async () => {
    const page = await open("ana", "published");
    await link(page, "Make an API key for publishing").click();
    await page.getByLabel("Name", { exact: true }).fill("CI");
    await page.getByText("Limit it to some apps").click();
    await page.getByLabel("Apps that are yet to go live").fill("nightly");
    await page.getByLabel("Your password").fill("ana-secret");
    await review(page, "key-for-publishing");
    await button(page, "Make key").click();
    await shows(page, "Only for publishing, and only for nightly");
    await shows(page, "berth deploy . --url");
  });
});
