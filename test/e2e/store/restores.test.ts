import { spawnSync } from "node:child_process";
import { cpSync, renameSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { backUp } from "../../../shared/store/backup/backup.ts";
import { restore } from "../../../shared/store/backup/restore.ts";
import { echoApp, expectEnded, killAfterTest, runBerth, spawnBerth } from "../../support/berth.ts";
import { roundTrip } from "../../support/client.ts";
import { describeWith } from "../../support/outside.ts";
import { removeFolder, scratchDir } from "../../support/scratch.ts";
import { scratchStore } from "../../support/store.ts";

const specs = [echoApp("echo", { "max-instances": -1 }), echoApp("pooled", { "minimum-seats-available": 1 })];
const keys = { proxy: { "heartbeat-rate": 200, "heartbeat-timeout": -1, specs } };

async function startAs(user, app, name) {
  const id = await user.start(app, name);
  const { pid } = await user.get(`app_proxy/${id}/x`);
  killAfterTest(pid);
  return { id, pid };
}

const succeed = async (args) => expect(await runBerth(args)).toMatchObject({ code: 0, stderr: "" });

/** Each takes a copy of a data folder, and gives the function that puts it in a place. */
const ways = {
  "a backup": async (dataDir) => {
    const file = join(scratchDir(), "backup.gz");
    await succeed(["backup", file, "--data-dir", dataDir]);
    return (target) => succeed(["restore", file, "--data-dir", target]);
  },
  "a copy of the folder": async (dataDir, berth) => {
    const copy = scratchDir();
    // Until the pool has been refilled, a supervisor is renaming files.
    await expect.poll(async () => (await berth.script("root").get("api/v1/apps/pooled")).data.seats_free).toBe(1);
    // As a snapshot of the disk would.
    process.kill(berth.pid, "SIGSTOP");
    try {
      cpSync(dataDir, copy, { recursive: true });
    } finally {
      process.kill(berth.pid, "SIGCONT");
    }
    return async (target) => cpSync(copy, target, { recursive: true });
  },
};

describe.each(Object.keys(ways))("%s", (way) => {
  it("is tried beside the live server, and harms nothing", async () => {
    const live = await spawnBerth(keys);
    const ana = await live.signIn();
    const apps = [await startAs(ana, "echo", "before"), await startAs(ana, "pooled")];
    const putAt = await ways[way](join(live.dir, ".berth"), live);
    apps.push(await startAs(ana, "echo", "after"));
    const socket = await ana.socket(`app_proxy/${apps[0].id}/`);
    const dataDir = join(scratchDir(), "data");
    await putAt(dataDir);

    for (const _start of [1, 2]) {
      const drill = await spawnBerth(keys, { args: ["--data-dir", dataDir] });
      const there = ana.at(drill.url);
      expect((await there.progress(apps[0].id)).end.reason).toBe("restored");
      const own = [await startAs(there, "echo", "before"), await startAs(there, "pooled")];
      await sleep(1000);
      expect(await drill.kill()).toBe(0);
      for (const { pid } of own) await expectEnded(pid);
    }
    for (const { id, pid } of apps) expect((await ana.get(`app_proxy/${id}/x`)).pid).toBe(pid);
    expect(await roundTrip(socket, "unharmed")).toBe("unharmed");
    socket.close();
  });

  it.each(["in the place of the lost folder", "in another place"])(
    "is put %s, and reconciled with what runs",
    async (where) => {
      const first = await spawnBerth(keys);
      const dataDir = join(first.dir, ".berth");
      const ana = await first.signIn();
      const [kept, older, seat] = [
        await startAs(ana, "echo", "kept"),
        await startAs(ana, "echo", "older"),
        await startAs(ana, "pooled"),
      ];
      const putAt = await ways[way](dataDir, first);
      const newer = await startAs(ana, "echo", "newer");
      await ana.stop(older.id);
      process.kill(seat.pid, "SIGKILL");
      await Promise.all([older, seat].map(({ id }) => ana.until(id, "Stopped")));
      await first.kill("SIGKILL");

      const target = where === "in another place" ? join(scratchDir(), "data") : dataDir;
      removeFolder(target);
      await putAt(target);
      const second = await spawnBerth(keys, { dir: first.dir, args: ["--data-dir", target] });
      const there = ana.at(second.url);
      await expectEnded(newer.pid);
      for (const { id } of [older, seat])
        expect((await there.until(id, "Stopped")).end).toMatchObject({ reason: "restored" });
      expect((await there.get(`app_proxy/${kept.id}/x`)).pid).toBe(kept.pid);
      const { data: events } = await second.script("root").get("api/v1/events?page[omit]=true");
      expect(events.filter(({ type }) => /crash|fail/.test(type))).toEqual([]);

      // From here on, a crash is a crash.
      await sleep(1000);
      process.kill(kept.pid, "SIGKILL");
      expect((await there.until(kept.id, "Stopped")).end.reason).toBe("crashed");
    },
  );
});

it("gives the containers to only one of two copies, also when the original starts second", async () => {
  const [dataDir, copy] = [scratchDir(), scratchDir()];
  await (await scratchStore({ dataDir })).close();
  cpSync(dataDir, copy, { recursive: true });
  const first = await scratchStore({ dataDir: copy });
  expect((await scratchStore({ dataDir })).deploymentId).not.toBe(first.deploymentId);
});

it("leaves the containers alone in a drill, even while the live server is down", async () => {
  const [dataDir, target] = [scratchDir(), scratchDir()];
  const original = await scratchStore({ dataDir });
  await original.close();
  await succeed(["backup", join(dataDir, "file"), "--data-dir", dataDir]);
  await succeed(["restore", join(dataDir, "file"), "--data-dir", target, "--drill"]);
  expect((await scratchStore({ dataDir: target })).deploymentId).not.toBe(original.deploymentId);
  expect((await scratchStore({ dataDir })).deploymentId).toBe(original.deploymentId);
});

it("sees a live original, though its own data is from before stores recorded their home", async () => {
  const [dataDir, copy] = [scratchDir(), scratchDir()];
  const store = await scratchStore({ dataDir, encryptionKey: "key" });
  await store.collection("deployment").delete(["home"]);
  await store.close();
  cpSync(dataDir, copy, { recursive: true });
  const live = await scratchStore({ dataDir, encryptionKey: "key" });
  expect((await scratchStore({ dataDir: copy, encryptionKey: "key" })).deploymentId).not.toBe(live.deploymentId);
});

describeWith({ "a network namespace": spawnSync("unshare", ["-n", "true"]).status === 0 }, "a restored store", () => {
  it("harms no app of an original that it cannot hear, in another network namespace", async () => {
    const live = await spawnBerth(keys);
    const ana = await live.signIn();
    const putAt = await ways["a backup"](join(live.dir, ".berth"));
    const { id, pid } = await startAs(ana, "echo", "after");
    const dataDir = join(scratchDir(), "data");
    await putAt(dataDir);
    const apart = { prefix: ["unshare", "-n"], args: ["--data-dir", dataDir] };
    const copy = await spawnBerth({ proxy: { "bind-address": "0.0.0.0" } }, apart);
    expect(copy.log()).toContain("its original may still be running");
    await sleep(1000);
    await copy.kill();
    expect((await ana.get(`app_proxy/${id}/x`)).pid).toBe(pid);
  });
});

describe("a store whose original ran on another machine", () => {
  async function elsewhere() {
    const dataDir = join(scratchDir(), "data");
    const store = await scratchStore({ dataDir });
    await store.instances.create({ id: "running", status: "Up", settings: {}, updatedAt: Date.now() });
    await store.collection("deployment").update(["home"], (home) => ({ ...home, host: "another-machine" }));
    await store.close();
    const open = async (target) => {
      const { deploymentId, instances } = await scratchStore({ dataDir: target });
      return { isSame: deploymentId === store.deploymentId, status: (await instances.get("running")).status };
    };
    return { dataDir, open };
  }

  it.each([
    [undefined, { isSame: false, status: "Stopped" }],
    [true, { isSame: true, status: "Up" }],
  ])("takes over its containers only when told to (%s)", async (takesOver, expected) => {
    const { dataDir, open } = await elsewhere();
    const [file, target] = [join(dataDir, "backup.gz"), scratchDir()];
    await backUp(file, {}, dataDir);
    await restore(file, {}, target, { takesOver });
    expect(await open(target)).toEqual(expected);
  });

  it("is the original still, when only its volume has moved", async () => {
    const { dataDir, open } = await elsewhere();
    renameSync(dataDir, `${dataDir}-moved`);
    expect(await open(`${dataDir}-moved`)).toEqual({ isSame: true, status: "Up" });
  });
});
