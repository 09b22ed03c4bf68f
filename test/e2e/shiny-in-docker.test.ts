import { setTimeout as sleep } from "node:timers/promises";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, it } from "vitest";
import { spawnBerth, suiteCleanUps } from "../support/berth.ts";
import { appFrame, chromiumPath, close, launchHeadlessShell, newPage, signInWithForm } from "../support/browser.ts";
import { Client } from "../support/client.ts";
import { shinyImage, shinyNeeds, shinyVolumes, useEngine } from "../support/docker-engine.ts";
import { describeWith } from "../support/outside.ts";

const heartbeatTimeout = 4000;

describeWith({ ...shinyNeeds, chromium: chromiumPath }, "R Shiny in Docker, through Chromium", () => {
  const engine = useEngine();
  const cleanUps = suiteCleanUps();
  let berth: Awaited<ReturnType<typeof spawnBerth>>;
  let browser: Browser;
  let url = "";

  beforeAll(async () => {
    const hello = {
      id: "hello",
      "container-image": shinyImage,
      "container-volumes": shinyVolumes,
      "container-cmd": [
        "R",
        "-e",
        "shiny::runExample('01_hello', host = '0.0.0.0', port = 3838, display.mode = 'normal')",
      ],
    };
    const proxy = {
      "container-backend": "docker",
      docker: { url: engine.url, "image-pull-policy": "Never" },
      "heartbeat-rate": 500,
      "heartbeat-timeout": heartbeatTimeout,
      specs: [hello, { id: "absent", "container-image": "berth-test/absent:1" }],
    };
    berth = await spawnBerth({ proxy }, { prefix: engine.enter, cleanUp: cleanUps.add });
    url = `http://127.0.0.1:${await engine.expose(berth.port)}/`;
    browser = await launchHeadlessShell();
    cleanUps.add(() => browser.close());
  });
  afterAll(cleanUps.run);

  const containersOf = (user) =>
    engine.docker.listContainers({ all: true, filters: { label: [`openanalytics.eu/sp-user-id=${user}`] } });
  const plotOf = (page) => appFrame(page).locator("#distPlot img").getAttribute("src");

  async function open(app, user) {
    const page = await newPage(browser);
    await signInWithForm(page, `${url}app/${app}`, user, `${user}-secret`);
    return page;
  }

  async function expectSliderToRedraw(page, pixels) {
    const before = await plotOf(page);
    expect(before).toMatch(/^data:image\/png/);
    const handle = appFrame(page).locator(".irs-handle");
    await handle.hover();
    const { x, y, height } = await handle.boundingBox();
    const bins = await appFrame(page).locator("#bins").inputValue();
    await page.mouse.down();
    await page.mouse.move(x + pixels, y + height / 2, { steps: 3 });
    await page.mouse.up();
    await expect.poll(() => appFrame(page).locator("#bins").inputValue()).not.toBe(bins);
    await expect.poll(() => plotOf(page)).not.toBe(before);
  }

  it("gives each user a container of their own, for as long as their tab is open", async () => {
    const [ana, bob] = await Promise.all([open("hello", "ana"), open("hello", "bob")]);
    await expectSliderToRedraw(ana, -120);
    await plotOf(bob);
    const [[anas], [bobs]] = await Promise.all([containersOf("ana"), containersOf("bob")]);
    expect(bobs.Id).not.toBe(anas.Id);
    expect(await appFrame(bob).locator("#bins").inputValue()).toBe("30");

    const path = `app_proxy/${anas.Labels["openanalytics.eu/sp-proxy-id"]}/`;
    const owners = await ana.request.get(url + path);
    expect(await owners.text()).toContain("Hello Shiny!");
    const strangers = await bob.request.get(url + path);
    expect(strangers.ok()).toBe(false);
    expect(await strangers.text()).not.toContain("Hello Shiny!");
    const bobsScript = await new Client(url).signIn("bob", "bob-secret");
    await expect(bobsScript.socket(`${path}websocket/`)).rejects.toThrow(/Unexpected server response: [45]/);

    // Ana touches nothing. That Bob's closed tab loses its container shows that the time-out is being enforced.
    const quiet = sleep(1.5 * heartbeatTimeout);
    await close(bob);
    await expect.poll(() => containersOf("bob"), { timeout: 60_000 }).toEqual([]);
    await quiet;
    expect(await containersOf("ana")).toMatchObject([{ Id: anas.Id, State: "running" }]);
    await expectSliderToRedraw(ana, 160);
    expect(ana.faults).toEqual([]);

    await close(ana);
    await expect.poll(() => containersOf("ana"), { timeout: 60_000 }).toEqual([]);
    expect(berth.log()).toMatch(/user=ana .*Releasing inactive proxy/);
  });

  it("names a missing image to an admin and in the log", async () => {
    const page = await open("absent", "root");
    await page.getByText('The image "berth-test/absent:1" is not on the Docker host').waitFor();
    expect(berth.log()).toMatch(/Proxy failed to start.*berth-test\/absent:1/);
    expect(await containersOf("root")).toEqual([]);
  });
});
