import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, renameSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pMap from "p-map";
import { afterAll, beforeAll, expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { isRunning, runBerth, spawnBerth, suiteCleanUps } from "../../support/berth.ts";
import { describeWith, findProgram } from "../../support/outside.ts";
import { recordingLog, scratchDir } from "../../support/scratch.ts";
import { scratchStore } from "../../support/store.ts";
import { digestsOf, flipBytes } from "../../support/store-files.ts";
import { describeUpgrade, fromRelease, released } from "./release.ts";

const ITEMS = 1200;
const keyOf = (index) => [`é/${index}`, "\0"];

describeUpgrade("the migration of a data folder", () => {
  const cleanUps = suiteCleanUps();
  let original, expected;

  const contents = async (store) => {
    const all = { id: store.deploymentId, things: await store.collection("things").all() };
    await store.close();
    return all;
  };

  beforeAll(async () => {
    const { openStore } = await fromRelease("shared/store/open.ts");
    original = await spawnBerth({}, { program: released, cleanUp: cleanUps.add });
    await original.kill();
    const open = () => openStore({ dynamodb: {} }, join(original.dir, ".berth"), recordingLog().log);
    // Opening again moves the log into a table, so the folder has both.
    for (const half of [0, 1]) {
      const store = await open();
      const things = store.collection("things");
      await pMap(
        Array(ITEMS / 2).keys(),
        (index) => things.put(keyOf(2 * index + half), `${index} ${"text ".repeat(99)}`),
        { concurrency: 16 },
      );
      if (half) await things.delete(keyOf(0));
      expected = await contents(store);
    }
    expect(expected.things).toHaveLength(ITEMS - 1);
  });
  afterAll(cleanUps.run);

  function copy() {
    const dir = scratchDir();
    cpSync(original.dir, dir, { recursive: true });
    const store = join(dir, ".berth/store");
    const largest = (pattern) =>
      readdirSync(join(store, "table"))
        .filter((name) => pattern.test(name))
        .map((name) => join(store, "table", name))
        .sort((one, other) => statSync(other).size - statSync(one).size)[0];
    return { dir, store, largest, open: () => scratchStore({ dataDir: join(dir, ".berth") }) };
  }

  it("takes every item, and keeps the old files as they were, for the way back", async () => {
    const { dir, store, open } = copy();
    const before = digestsOf(join(store, "table"));
    expect(await contents(await open())).toEqual(expected);
    expect(digestsOf(join(store, "table.format-1"))).toEqual(before);

    rmSync(join(store, "table"));
    renameSync(join(store, "table.format-1"), join(store, "table"));
    const old = await spawnBerth({}, { dir, program: released });
    const ana = await old.signIn();
    await old.kill();
    await expect(open()).rejects.toThrow("There are two stores");
    for (const name of readdirSync(store)) if (/^(berth\.sqlite|commits)/.test(name)) rmSync(join(store, name));
    expect((await ana.at((await spawnBerth({}, { dir })).url).get("api/v1/keys")).code).toBe(200);
  });

  it("takes what a crash of that release left: half a record, and half a table", async () => {
    const { store, largest, open } = copy();
    writeFileSync(largest(/\.log$/), Buffer.from([1, 2, 3, 4, 200, 0, 1, 9, 9]), { flag: "a" });
    writeFileSync(join(store, "table/000999.ldb"), "half");
    expect(await contents(await open())).toEqual(expected);
  });

  it.each([
    [/^CURRENT$/, "deleted", rmSync],
    [/^CURRENT$/, "emptied", (file) => truncateSync(file)],
    [/^MANIFEST/, "deleted", rmSync],
    [/^MANIFEST/, "changed", (file) => flipBytes(file, -12)],
    [/\.log$/, "changed in the middle", (file) => flipBytes(file, 50_000)],
    [/\.log$/, "changed in its last record", (file) => flipBytes(file, -12)],
    [/\.ldb$/, "changed", (file) => flipBytes(file, 3000)],
    [/\.ldb$/, "cut short", (file) => truncateSync(file, 3000)],
    [/\.ldb$/, "deleted", rmSync],
  ])("refuses %s %s by name, and deletes nothing", async (pattern, _how, damage) => {
    const { store, largest, open } = copy();
    const file = largest(pattern);
    damage(file);
    const before = digestsOf(store);
    await expect(open()).rejects.toThrow(file);
    expect(digestsOf(store)).toEqual(before);
  });

  it("does not start empty when the old files, or their log, are gone", async () => {
    const { store, largest, open } = copy();
    rmSync(largest(/\.log$/));
    await expect(open()).rejects.toThrow("*.log is missing");
    rmSync(join(store, "table"), { recursive: true });
    await expect(open()).rejects.toThrow(`${store}/table of earlier releases`);
  });

  it("waits until that release has stopped, and a rehearsal on a copy harms nothing", async () => {
    const live = await spawnBerth({}, { program: released });
    const ana = await live.signIn();
    const id = await ana.start();
    const { pid } = await ana.get(`app_proxy/${id}/x`);
    expect((await runBerth(["serve"], { cwd: live.dir })).stderr).toContain("Another Berth is using the data folder");

    const dir = scratchDir();
    cpSync(live.dir, dir, { recursive: true, filter: (path) => !path.endsWith("/socket") });
    const rehearsal = await spawnBerth({}, { dir });
    expect((await ana.at(rehearsal.url).get("api/v1/keys")).code).toBe(200);
    expect(await rehearsal.kill()).toBe(0);
    await sleep(500);
    expect([isRunning(pid), (await ana.get(`app_proxy/${id}/x`)).pid]).toEqual([true, pid]);
  });

  describeWith({ strace: findProgram("strace") }, "killed", () => {
    // Every step that another depends on ends in one of these.
    it.each(["rename", "fsync", "unlink"])("at each %s loses nothing", { timeout: 600_000 }, async (call) => {
      const calls = `/^${call}`;
      let kills = 0;
      for (let isOver = false; !isOver; kills++) {
        const { dir, store, open } = copy();
        // It counts each thread's calls apart, so those of LevelDB's threads on its copy are left out.
        const paths = ["", "table", "draft/berth.sqlite", "draft/berth.sqlite-journal"].flatMap((name) => [
          "-P",
          join(store, name),
        ]);
        const inject = [
          "-f",

          "-o",
          "/dev/null",
          ...paths,
          "-e",
          `trace=${calls}`,
          "-e",
          `inject=${calls}:signal=KILL:when=${kills + 1}`,
        ];
        // A port that cannot be had ends a start that gets so far.
        const serve = [process.execPath, packagePath("dist/cli.js"), "serve", "--server.address=192.0.2.1"];
        const [code] = await once(spawn("strace", [...inject, ...serve], { cwd: dir, stdio: "ignore" }), "exit");
        isOver = code === 1 || existsSync(join(store, "commits"));
        expect(await contents(await open()), `at number ${kills + 1}`).toEqual(expected);
        expect(existsSync(join(store, "draft"))).toBe(false);
      }
      expect(kills).toBeGreaterThan(2);
    });
  });
});
