import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, gatedApp } from "../../support/berth.ts";
import {
  appFrame,
  chromiumPath,
  launchHeadlessShell,
  newPage,
  pageOf,
  review,
  shows,
  signInWithForm,
} from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

describeWith({ chromium: chromiumPath }, "the way into an app", () => {
  let browser;
  beforeAll(async () => {
    browser = await launchHeadlessShell();
  });
  afterAll(() => browser.close());

  const idOn = (page) => page.evaluate("Shiny.app.runtimeState.proxy.id");

  it("opens the frame with the reply that finds the app up", async () => {
    const { spec, letListen } = gatedApp("slow");
    const berth = await startBerth({ proxy: { specs: [spec, echoApp("running")] } });
    const ana = await berth.signIn();
    await ana.start("running");
    const page = await pageOf(browser, ana);

    /** The page's calls before it asks for the app. */
    async function callsToOpen(app) {
      const requests = [];
      page.on("request", (request) => requests.push(request));
      await page.goto(`app/${app}`);
      await shows(appFrame(page), "socket open");
      const paths = requests.map((request) => request.url().slice(berth.url.length));
      const before = paths.slice(
        0,
        paths.findIndex((path) => path.startsWith("app_proxy/")),
      );
      return before.filter((path) => /^(api|app_i)\//.test(path)).map((path) => path.split("/").at(-1));
    }
    const [calls] = await Promise.all([callsToOpen("slow"), page.waitForRequest(/watch=true/).then(letListen)]);
    expect([...new Set(calls)]).toEqual(["_", "progress", "progress?watch=true"]);
    expect(await callsToOpen("running")).toEqual([]);
  });

  it("joins the instance that the sign-in started, and waits for one that is in the way", async () => {
    const stubborn = { "container-env": { ECHO_IGNORE_SIGTERM: "1" }, "container-stop-timeout": 4500 };
    const specs = [
      echoApp("early", { "start-at-sign-in": true, "idle-timeout": "1h" }),
      echoApp("stubborn", { "start-at-sign-in": true, ...stubborn }),
    ];
    const berth = await startBerth({ proxy: { specs } });
    const [page, ana] = [await newPage(browser, { baseURL: berth.url }), berth.script()];
    await signInWithForm(page, berth.url, "ana", "ana-secret");
    const instances = async () => (await ana.get("api/proxy")).data;
    await expect.poll(instances).toMatchObject([{ status: "Up" }, { status: "Up" }]);
    const [early, inTheWay] = await instances();
    await page.reload();
    await review(page, "started-at-sign-in");

    await page.goto("app/early");
    await shows(appFrame(page), "socket open");
    expect(await idOn(page)).toBe(early.id);
    expect(await page.evaluate("Shiny.app.runtimeState.proxy.runtimeValues.BERTH_IDLE_TIMEOUT")).toBe(3_600_000);

    await page.goto("app_i/stubborn/second");
    await shows(appFrame(page), "socket open");
    expect((await ana.progress(inTheWay.id)).end.reason).toBe("displaced");
  });
});
