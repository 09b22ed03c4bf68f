import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { stringify } from "yaml";
import { runBerth, spawnBerth, suiteCleanUps, testConfig } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { describeWith } from "../../support/outside.ts";
import { postgres, startPostgres } from "../../support/postgres.ts";
import { scratchDir } from "../../support/scratch.ts";
import { sharedTable } from "../../support/store.ts";

const KINDS = ["embedded", "postgres", "dynamodb"];

describeWith({ postgres }, "a backup of a running server", () => {
  const cleanUps = suiteCleanUps();
  let server;
  beforeAll(async () => {
    server = await startPostgres(cleanUps.add);
  });
  afterAll(cleanUps.run);

  /** A folder whose configuration names an empty store. */
  async function siteOn(kind) {
    const stores = {
      embedded: async () => ({}),
      postgres: async () => (await server.newStore()).keys,
      dynamodb: async () => ({ dynamodb: (await sharedTable()).dynamodb }),
    };
    const proxy = { ...(await stores[kind]()), "encryption-key": "one key for all", "usage-stats-url": "micrometer" };
    return scratchDir({ "application.yml": stringify(testConfig({ proxy })) });
  }

  async function everything(berth, root) {
    const read = async (path) => (await root.at(berth.url).get(`api/v1/${path}`)).data;
    const metrics = await (await fetch(`http://127.0.0.1:${berth.managementPort}/actuator/prometheus`)).text();
    return {
      events: await read("events?page[omit]=true"),
      usage: await read("usage?by=both"),
      keys: (await read("keys")).map(({ id }) => id),
      counters: metrics
        .match(/^(appStarts|appStops|userLogins)_total.*/gm)
        .map((line) => line.replace(/shinyproxy_instance="\w+"/, ""))
        .sort(),
    };
  }

  it.each(KINDS)("on %s is restored whole into each kind of store", async (from) => {
    const dir = await siteOn(from);
    const berth = await spawnBerth({}, { dir });
    const [ana, root] = [await berth.signIn(), await berth.signIn("root")];
    const { token } = (await berth.script("root").call("POST", "api/v1/keys", { name: "é \u2028 job" })).data;
    for (let run = 0; run < 4; run++) {
      const id = await ana.start();
      await ana.stop(id);
      await ana.until(id, "Stopped");
    }
    await expect.poll(async () => (await everything(berth, root)).counters.join()).toMatch(/appStops_total[^}]*} 4/);
    const before = await everything(berth, root);
    expect(before.events.length).toBeGreaterThanOrEqual(8);
    const file = join(dir, "backup.gz");
    expect(await runBerth(["backup", file], { cwd: dir })).toMatchObject({
      code: 0,
      stderr: "",
      stdout: expect.stringContaining("needs proxy.encryption-key"),
    });
    const tooLate = await berth.signIn("bob");
    await berth.kill();

    for (const to of KINDS) {
      const target = await siteOn(to);
      const args = ["restore", file, "--config", join(target, "application.yml"), "--data-dir", join(target, ".berth")];
      expect(await runBerth(args)).toMatchObject({ code: 0, stderr: "" });
      expect(await runBerth(args)).toMatchObject({ code: 1, stderr: expect.stringContaining("holds a store already") });
      const restored = await spawnBerth({}, { dir: target });
      expect(await everything(restored, root), `into ${to}`).toEqual(before);
      expect(
        (await new Client(restored.url, { authorization: `Bearer ${token}` }).get("api/v1/about")).data.store,
      ).toBe(to);
      expect((await tooLate.at(restored.url).get("api/v1/keys")).code).toBe(401);
      const id = await ana.at(restored.url).start();
      await ana.at(restored.url).stop(id);
      await ana.at(restored.url).until(id, "Stopped");
      await restored.kill();
    }
  });
});
