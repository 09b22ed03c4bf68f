import { afterAll, beforeAll, expect, it } from "vitest";
import { spawnBerth, suiteCleanUps } from "../support/berth.ts";
import { appFrame, chromiumPath, launchHeadlessShell, newPage, signInWithForm } from "../support/browser.ts";
import { Client } from "../support/client.ts";
import { busyboxImage, engineNeeds, useEngine } from "../support/docker-engine.ts";
import { describeWith } from "../support/outside.ts";

// The script says that it never changes, and names the build and the container that sent it.
const SCRIPT = `#!/bin/sh
body="document.write('$(cat /build) for $SHINYPROXY_USERNAME from $(hostname)')"
printf 'Content-Type: text/javascript\\r\\nCache-Control: max-age=31536000, immutable\\r\\n'
printf 'Content-Length: %s\\r\\n\\r\\n%s' \${#body} "$body"`;
const PAGE = '<!doctype html><title>App</title><p id="seen"><script src="cgi-bin/app.js?v=1"></script></p>';
const BUILD = `mkdir -p /www/cgi-bin; echo "$1" > /www/cgi-bin/app.js; chmod +x /www/cgi-bin/app.js
echo "$2" > /www/index.html; echo "$3" > /build`;

describeWith({ ...engineNeeds, chromium: chromiumPath }, "a browser's cache, with apps in Docker", () => {
  const engine = useEngine();
  const cleanUps = suiteCleanUps();
  let browser;
  let port;

  async function push(repo, build) {
    const Cmd = ["sh", "-c", BUILD, "sh", SCRIPT, PAGE, build];
    const container = await engine.docker.createContainer({ Image: busyboxImage, Cmd });
    await container.start();
    await container.wait();
    await container.commit({ repo, tag: "latest" });
    await container.remove();
  }

  const cases = [
    ["under a sub-path", "free", { "own-host": false }],
    ["under a sub-path that the app knows", "tied", { "own-host": false, "container-env": { A: "PUBLIC_PATH" } }],
    ["on its own host", "hosted", {}],
  ];

  beforeAll(async () => {
    const specs = cases.map(([, id, keys]) => ({
      id,
      type: "static",
      "container-image": `berth-test/${id}:latest`,
      "container-cmd": ["sh", "-c", "trap exit TERM; httpd -f -h /www & wait"],
      ...keys,
    }));
    const docker = { url: engine.url, "image-pull-policy": "Never" };
    const proxy = { "container-backend": "docker", docker, "app-domain": "berth.localhost", specs };
    const berth = await spawnBerth({ proxy }, { prefix: engine.enter, cleanUp: cleanUps.add });
    port = await engine.expose(berth.port);
    browser = await launchHeadlessShell();
    cleanUps.add(() => browser.close());
  });
  afterAll(cleanUps.run);

  it.each(cases)(
    "%s outlives the instance, and shows no former image and no other user's files",
    async (_where, app) => {
      const portal = `http://berth.localhost:${port}/`;
      const page = await newPage(browser);
      /** What a new instance shows, and the address of its script. */
      async function visit(name) {
        await page.goto(`${portal}app/${app}`);
        // The paragraph is there before its script has come.
        const text = await appFrame(page).locator("#seen", { hasText: /\S/ }).innerText();
        const script = new URL("cgi-bin/app.js?v=1", page.frames()[1].url()).href;
        await page.goto(portal);
        const user = await new Client(`http://127.0.0.1:${port}/`).signIn(name, `${name}-secret`);
        const [{ id }] = (await user.get("api/proxy")).data;
        await user.stop(id);
        await user.until(id, "Stopped");
        return { text, script };
      }

      await push(`berth-test/${app}`, "one");
      await signInWithForm(page, portal, "ana", "ana-secret");
      const first = await visit("ana");
      expect(first.text).toMatch(/^one for ana from \w+/);
      // An app that cannot leave its address has only files with a hash kept without asking.
      const isKept = async ({ text }) => (await visit("ana")).text === text;
      expect(await isKept(first)).toBe(app !== "tied");

      await push(`berth-test/${app}`, "two");
      expect((await visit("ana")).text).toMatch(/^two for ana/);
      const settled = await visit("ana");
      expect(settled.text).toMatch(/^two for ana/);
      expect(await isKept(settled)).toBe(app !== "tied");

      await page.goto(`${portal}logout`);
      await signInWithForm(page, `${portal}login`, "bob", "bob-secret");
      expect((await visit("bob")).text).toMatch(/^two for bob/);
      await page.goto(settled.script);
      expect(await page.content()).not.toContain("for ana");
    },
  );
});
