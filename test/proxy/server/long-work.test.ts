import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { renameSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { stringify } from "yaml";
import { HOUR } from "../../../shared/base/time.ts";
import { parseConfig } from "../../../shared/config/index.ts";
import { Timeline } from "../../../shared/store/timeline.ts";
import { echoApp, spawnBerth, suiteCleanUps, testConfig } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

describe("a reload", () => {
  const spring = { config: { import: "more.yml" } };
  const appsOf = async (client) => (await client.get("api/proxyspec")).data.map(({ id }) => id);

  it.skipIf(process.platform === "win32").each([
    ["a save", false],
    ["a save and SIGHUP", true],
  ])("lets requests through, and is followed by another after %s in the middle of it", async (_name, signals) => {
    const berth = await spawnBerth({ spring }, { files: { "more.yml": "proxy.title: Before" } });
    const ana = await berth.signIn();
    const id = await ana.start();
    // Reading a pipe lasts until its writer closes it.
    const [more, pipe, plain] = ["more.yml", "pipe", "plain"].map((name) => join(berth.dir, name));
    execFileSync("mkfifo", [pipe]);
    renameSync(pipe, more);
    const writer = await open(more, "w");
    onTestFinished(() => writer.close());

    expect((await ana.get(`app_proxy/${id}/x`)).code).toBe(200);
    writeFileSync(plain, "proxy.title: After");
    renameSync(plain, more);
    berth.save({ spring, proxy: { specs: [echoApp(), echoApp("later")] } });
    if (signals) process.kill(berth.pid, "SIGHUP");
    expect(await appsOf(ana)).toEqual(["echo"]);

    await writer.write("proxy.title: During");
    await writer.close();
    await expect.poll(() => appsOf(ana)).toEqual(["echo", "later"]);
    expect((await ana.get("")).text).toContain("<title>After");
  });

  it("that runs out of memory leaves the server running, and the next one works", async () => {
    const berth = await spawnBerth({}, { env: { NODE_OPTIONS: "--max-old-space-size=96" } });
    const ana = await berth.signIn();
    const apps = Array.from({ length: 100_000 }, (_, index) => `  - { id: app-${index}, container-cmd: [a, b] }\n`);
    writeFileSync(join(berth.dir, "application.yml"), `proxy:\n  specs:\n${apps.join("")}`);
    await expect.poll(berth.log).toContain("stays in force. Reading the configuration ran out of memory");
    berth.save({ proxy: { specs: [echoApp("small")] } });
    await expect.poll(() => appsOf(ana)).toEqual(["small"]);
  });
});

describe("app requests are answered in the middle of", () => {
  const COUNT = 10_000;
  const cleanUps = suiteCleanUps();
  let berth, ana, root, appPath, watchedField;
  let reads = 0;

  /** Shows how far the work has come, by how often it has read one field. */
  const watched = (item) =>
    new Proxy(item, {
      get(target, field) {
        if (field === watchedField) reads++;
        return target[field];
      },
    });
  const many = (make) => Array.from({ length: COUNT }, (_, index) => watched(make(index)));

  beforeAll(async () => {
    // In this process, so that a request takes a number of turns, and not an amount of time.
    const origin = createServer((_request, response) => response.end("Hello"));
    await once(origin.listen(0, "127.0.0.1"), "listening");
    cleanUps.add(() => origin.close());
    const specs = [{ id: "app", "service-url": `http://127.0.0.1:${origin.address().port}/` }];
    const loaded = parseConfig(stringify(testConfig({ proxy: { specs, "usage-stats-url": "micrometer" } }))).config;
    const [app] = loaded.apps;
    const config = { ...loaded, apps: [app, ...many((index) => ({ ...app, id: `app-${index}` }))] };
    berth = await startBerth({}, { cleanUp: cleanUps.add, configs: { current: () => config, at: async () => config } });
    [ana, root] = await Promise.all([berth.signIn("ana"), berth.signIn("root")]);
    appPath = `app_proxy/${await ana.start("app")}/`;
  });
  afterAll(cleanUps.run);
  afterEach(() => vi.restoreAllMocks());

  /** At how many points between the first read of the field and the last a request was answered. */
  async function answersDuring(path, field) {
    [watchedField, reads] = [field, 0];
    // However fast this machine is, a hundred reads use up a slice.
    const now = performance.now.bind(performance);
    vi.spyOn(performance, "now").mockImplementation(() => now() + reads / 20);
    const seen = new Set();
    let isDone = false;
    const traffic = (async () => {
      while (!isDone) {
        expect((await ana.get(appPath)).text).toBe("Hello");
        seen.add(reads);
      }
    })();
    const { code } = await root.get(path);
    isDone = true;
    await traffic;
    expect(code).toBe(200);
    return [...seen].filter((count) => count > 0 && count < reads).length;
  }

  const stored = (make) => vi.spyOn(Timeline.prototype, "read").mockResolvedValue(many(make));
  const run = (index) => {
    const at = Date.now() - index;
    const reached = { queued: at - HOUR, ready: at - HOUR };
    return { id: `run-${index}`, appId: "app", user: `user-${index}`, at, reached, end: { at, reason: "user" } };
  };

  it.each([
    ["api/v1/usage", "countsUntil"],
    ["api/v1/usage", "seatIn"],
    ["api/v1/usage?by=app", "appId"],
    ["api/v1/usage/export?by=user", "user"],
    ["api/v1/usage/timeline", "reached"],
    ["admin/usage", "seatIn"],
  ])("%s, while it reads each run's %s", async (path, field) => {
    stored(run);
    expect(await answersDuring(path, field)).toBeGreaterThan(2);
  });

  it.each(["api/v1/events/export", "admin/events"])("%s", async (path) => {
    stored((index) => ({ id: `event-${index}`, at: Date.now() - index, type: "started" }));
    expect(await answersDuring(path, "remedy")).toBeGreaterThan(2);
  });

  it.each(["./", "api/proxyspec", "api/v1/apps", "admin/apps"])("%s", async (path) => {
    expect(await answersDuring(path, "description")).toBeGreaterThan(2);
  });

  it("a scrape of the metrics", async () => {
    const labels = many((index) => ({ proxy_id: `run-${index}` }));
    stored((index) => ({ ...run(index), sample: { id: `run-${index}`, labels: labels[index], value: 40 } }));
    const url = `http://127.0.0.1:${berth.managementPort}/actuator/prometheus`;
    expect(await answersDuring(url, "proxy_id")).toBeGreaterThan(2);
  });
});
