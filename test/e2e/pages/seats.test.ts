import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp } from "../../support/berth.ts";
import {
  appFrame,
  chromiumPath,
  launchBrowser,
  newPage,
  pageOf,
  pressAndConfirm,
  shows,
  signInWithForm,
} from "../../support/browser.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith } from "../../support/outside.ts";

/** Runs in the app's page: what the app is told on a plain request and on its socket. */
async function describeBoth() {
  const answer = new Promise((done) => socket.addEventListener("message", ({ data }) => done(JSON.parse(data))));
  socket.send("describe");
  const replies = [await (await fetch("x")).json(), await answer];
  return replies.map(({ pid, headers }) => [pid, headers["x-sp-userid"], headers["x-name"]]);
}

describeWith({ chromium: chromiumPath }, "a shared container in the app page", () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  it.each([
    ["on the portal's host", {}],
    ["on hosts of its own", { "app-domain": "localhost" }],
  ])("keeps users and instances apart %s", async (_where, proxy) => {
    const app = echoApp("echo", {
      "minimum-seats-available": 1,
      "seats-per-container": 5,
      "max-instances": 2,
      "http-headers": { "X-Name": "#{proxy.getRuntimeValue('SHINYPROXY_APP_INSTANCE')}" },
    });
    const berth = await startBerth({ proxy: { specs: [app], "allow-transfer-app": true, ...proxy } });
    const url = berth.url.replace("127.0.0.1", "localhost");
    const [ana, bob, root] = await Promise.all(["ana", "bob", "root"].map((name) => berth.signIn(name)));
    async function open(client, name) {
      const page = await pageOf(browser, client.at(url));
      await page.goto(`app_i/echo/${name}`);
      await shows(appFrame(page), "socket open");
      return page;
    }
    const seenIn = (page) => appFrame(page).locator("body").evaluate(describeBoth);

    const [first, second, his] = [await open(ana, "first"), await open(ana, "second"), await open(bob, "his")];
    const [[pid]] = await seenIn(first);
    const twice = (...seen) => [1, 2].map(() => [pid, ...seen]);
    expect(await seenIn(first)).toEqual(twice("ana", "first"));
    expect(await seenIn(second)).toEqual(twice("ana", "second"));
    expect(await seenIn(his)).toEqual(twice("bob", "his"));

    await pressAndConfirm(first, "Stop app");
    await first.locator("#appStopped").waitFor();
    expect(await seenIn(second)).toEqual(twice("ana", "second"));

    const [{ id }] = (await bob.get("api/proxy")).data;
    expect((await bob.call("PUT", `api/proxy/${id}/userId`, { userId: "root" })).code).toBe(200);
    await his.locator("#appTransferred").waitFor();
    expect(await seenIn(await open(root, "bob-his"))).toEqual(twice("root", "bob-his"));

    await appFrame(second)
      .locator("body")
      .evaluate(() => void fetch("exit"));
    await second.locator("#appCrashed").waitFor();
    expect([first, second, his].flatMap((page) => page.faults)).toEqual([]);
  });

  it.each([
    ["at the container's address", "app/echo", { type: "dash" }],
    ["whose cookies are for the whole host", "app/echo", { "rewrite-paths": false }],
    ["below /app_direct", "app_direct/echo/", { "minimum-seats-available": undefined }],
  ])("gives a browser's next user none of the last one's cookies in an app %s", async (_where, link, keys) => {
    const specs = [echoApp("echo", { "minimum-seats-available": 1, "seats-per-container": 5, ...keys })];
    const berth = await startBerth({ proxy: { specs } });
    const page = await newPage(browser);
    await page.context().addCookies([{ name: "company", value: "sso", url: berth.url }]);
    async function openAs(name) {
      await page.goto(`${berth.url}logout`);
      await signInWithForm(page, `${berth.url}login`, name, `${name}-secret`);
      await page.goto(berth.url + link);
      await shows(link === "app/echo" ? appFrame(page) : page, "socket open");
      return page.frames().at(-1);
    }
    /** The cookies that the app gets at a path, where it then sets those. */
    const ask = (frame, path, ...cookies) =>
      frame.evaluate(
        async (url) => (await (await fetch(url)).json()).headers.cookie.split("; ").sort(),
        `${path}?${new URLSearchParams(cookies.map((cookie) => ["header", `Set-Cookie:${cookie}`]))}`,
      );

    let app = await openAs("ana");
    await ask(app, "deep/x", "session=ana; Path=/; HttpOnly", "theme=ana; Max-Age=600; Path=/", "deep=ana", "two=ana");
    app = await openAs("ana");
    expect(await ask(app, "deep/x")).toEqual(["company=sso", "deep=ana", "session=ana", "theme=ana", "two=ana"]);

    app = await openAs("bob");
    expect(await app.evaluate(() => document.cookie)).toBe("company=sso");
    expect(await ask(app, "deep/x", "deep=bob", "session=bob; Path=/")).toEqual(["company=sso"]);
    expect(await ask(app, "deep/x")).toEqual(["company=sso", "deep=bob", "session=bob"]);
    expect(await ask(await openAs("ana"), "deep/x")).toEqual(["company=sso"]);
  });
});
