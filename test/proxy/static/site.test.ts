import { symlinkSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

const files = {
  "site/index.html": "<h1>Home</h1>",
  "site/guide/index.html": "<h1>Guide</h1>",
  "site/data/50% é.csv": "a,b\n1,2\n",
  "site/.env": "hidden",
  "site/.git/config": "hidden",
  "site-private/notes.txt": "hidden",
};

describe("the static preset on the process back end", () => {
  const cleanUps = suiteCleanUps();
  let berth;
  let ana;
  let id;
  beforeAll(async () => {
    const specs = [
      { id: "site", type: "static", "container-working-dir": "site" },
      { id: "named", type: "static", "container-args": ["site/guide"] },
      { id: "bare", type: "static", "container-working-dir": "site/data" },
    ];
    berth = await startBerth({ proxy: { specs } }, { files, cleanUp: cleanUps.add });
    const link = (name, target) => symlinkSync(target, join(berth.dir, "site", name));
    link("latest.csv", "data/50% é.csv");
    link("out", "../site-private");
    link("env.txt", ".env");
    ana = await berth.signIn();
    id = await ana.start("site");
  });
  afterAll(cleanUps.run);

  const ask = (path, init) => ana.fetch(`app_proxy/${id}/${path}`, init);

  it("serves files, with their types and in parts", async () => {
    expect(await (await ask("")).text()).toContain("<h1>Home</h1>");
    const whole = await ask("data/50%25%20%C3%A9.csv");
    expect([whole.headers.get("content-type"), await whole.text()]).toEqual([
      expect.stringMatching(/^text\/csv/),
      "a,b\n1,2\n",
    ]);
    const part = await ask("latest.csv", { headers: { range: "bytes=4-6" } });
    expect([part.status, await part.text()]).toEqual([206, "1,2"]);
  });

  it("leads from a folder's name to its index, under the prefix", async () => {
    const reply = await ask("guide?x=1", { redirect: "follow" });
    expect(reply.url).toBe(`${berth.url}app_proxy/${id}/guide/?x=1`);
    expect(await reply.text()).toContain("<h1>Guide</h1>");
  });

  it.each([
    "/.env",
    "/%2eenv",
    "/.git/config",
    "/env.txt",
    "/out/notes.txt",
    "/../site-private/notes.txt",
    "/..%2fsite-private%2fnotes.txt",
    "/data/",
    "/%00",
    "/%zz",
  ])("has nothing at %s, even without Berth in front", async (path) => {
    const { origins } = await berth.services.backend.inspect({ id });
    const { hostname, port } = new URL(origins.default);
    const reply = await new Promise((resolve) => get({ hostname, port, path, agent: false }, resolve));
    expect(reply.resume().statusCode).toBe(404);
  });

  it("takes the folder as an argument too", async () => {
    const reply = await ana.fetch(`app_proxy/${await ana.start("named")}/`);
    expect(await reply.text()).toContain("<h1>Guide</h1>");
  });

  it("says that a folder has no first page", async () => {
    await ana.requestStart("bare");
    await expect.poll(berth.log).toMatch(/There is no index.html in .*site\/data\./);
  });
});
