import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
} from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { BerthError } from "../../../shared/base/errors.ts";
import { backUp } from "../../../shared/store/backup/backup.ts";
import { restore } from "../../../shared/store/backup/restore.ts";
import { SqliteTable } from "../../../shared/store/embedded/table.ts";
import { runBerth, spawnBerth, suiteCleanUps } from "../../support/berth.ts";
import { scratchDir } from "../../support/scratch.ts";
import { scratchStore, sharedTable } from "../../support/store.ts";

const cleanUps = suiteCleanUps();
let berth, ana, file;
beforeAll(async () => {
  berth = await spawnBerth({}, { cleanUp: cleanUps.add });
  ana = await berth.signIn();
  file = join(scratchDir({}, cleanUps.add), "backup.gz");
  const { code, stdout } = await runBerth(["backup", file, "--data-dir", join(berth.dir, ".berth")]);
  expect([code, stdout]).toEqual([0, expect.stringContaining("Guard it")]);
});
afterAll(cleanUps.run);

const rewritten = (change) => (bytes) => gzipSync(change(gunzipSync(bytes).toString()));

it("is one private file, which is all that a restore needs", async () => {
  expect(statSync(file).mode & 0o077).toBe(0);
  expect(gunzipSync(readFileSync(file)).toString()).not.toContain([...ana.cookies.values()][0]);
  const dataDir = join(scratchDir(), "new/data");
  expect(await runBerth(["restore", file, "--data-dir", dataDir])).toMatchObject({ code: 0, stderr: "" });
  const restored = await spawnBerth({}, { args: ["--data-dir", dataDir] });
  expect((await ana.at(restored.url).get("api/v1/keys")).code).toBe(200);
});

it("holds the store as it was at one moment, whatever is written meanwhile", async () => {
  const dataDir = scratchDir();
  const things = (await scratchStore({ dataDir })).collection("things");
  await Promise.all(Array.from({ length: 3000 }, (_, index) => things.put([`m${index}`], index)));
  const write = async (round) => {
    for (const key of ["a", "z"]) await things.put([key], round);
  };
  await write(0);
  let isOver = false;
  const writing = (async () => {
    for (let round = 1; !isOver; round++) await write(round);
  })();
  const [backup, target] = [join(dataDir, "backup.gz"), scratchDir()];
  await backUp(backup, {}, dataDir).finally(() => (isOver = true));
  await writing;
  await restore(backup, {}, target, {});
  const restored = (await scratchStore({ dataDir: target })).collection("things");
  expect((await restored.get(["a"])) - (await restored.get(["z"]))).toBeOneOf([0, 1]);
  expect(await restored.all()).toHaveLength(3002);
});

describe("berth backup", () => {
  it("replaces an earlier backup, and no other file", async () => {
    const cwd = berth.dir;
    for (const _time of [1, 2]) expect((await runBerth(["backup", "nightly.gz"], { cwd })).code).toBe(0);
    for (const name of ["application.yml", ".berth"])
      expect(await runBerth(["backup", name], { cwd })).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("is not an earlier backup"),
      });
    expect((await runBerth(["backup", "absent/nightly.gz"], { cwd })).stderr).toContain("cannot be written");
    expect(readdirSync(cwd).sort()).toEqual([".berth", "application.yml", "nightly.gz"]);
  });

  it.each([
    ["store/berth.sqlite", "belongs to a store"],
    ["store/berth.sqlite-journal", "belongs to a store"],
    ["store/nightly.gz", "belongs to a store"],
    ["store/copies/nightly.gz", "belongs to a store"],
    ["store.lock", "belongs to a store"],
    ["alias/berth.sqlite-journal", "belongs to a store"],
    ["link", "belongs to a store"],
    ["loop", "leads back to itself"],
    ["absent/", "names a folder"],
  ])("refuses to write %s, also from another store", async (name, fault) => {
    const dataDir = scratchDir();
    await (await scratchStore({ dataDir })).close();
    mkdirSync(join(dataDir, "store/copies"));
    for (const [link, target] of Object.entries({ alias: "store", link: "store/berth.sqlite-wal", loop: "loop" }))
      symlinkSync(target, join(dataDir, link));
    const files = () => [readdirSync(dataDir), readdirSync(join(dataDir, "store"))];
    const before = files();
    for (const source of [dataDir, join(berth.dir, ".berth")])
      await expect(backUp(join(dataDir, name), {}, source)).rejects.toThrow(fault);
    expect(files()).toEqual(before);
  });

  it("writes into a folder that is only called store", async () => {
    const target = join(scratchDir({ "store/.keep": "" }), "store/nightly.gz");
    expect(await backUp(target, {}, join(berth.dir, ".berth"))).toMatchObject({ kind: "embedded" });
  });

  it("keeps the backup of another deployment, such as the one that this store has replaced", async () => {
    const dataDir = scratchDir({ "nightly.gz": readFileSync(file) });
    await scratchStore({ dataDir });
    await expect(backUp(join(dataDir, "nightly.gz"), {}, dataDir)).rejects.toThrow("backup of another deployment");
    expect(readFileSync(join(dataDir, "nightly.gz"))).toEqual(readFileSync(file));
  });

  it("takes a drill for another deployment, but not a restore that has taken over", async () => {
    const [dataDir, drill, real] = [scratchDir(), scratchDir(), scratchDir()];
    const nightly = join(dataDir, "nightly.gz");
    await (await scratchStore({ dataDir })).close();
    await backUp(nightly, {}, dataDir);
    for (const target of [drill, real]) {
      await restore(nightly, {}, target, { takesOver: target === real });
      await scratchStore({ dataDir: target });
    }
    await expect(backUp(nightly, {}, drill)).rejects.toThrow("backup of another deployment");
    expect(await backUp(nightly, {}, real)).toMatchObject({ kind: "embedded" });
  });

  it("writes through a link, also to a file that is not there yet", async () => {
    const cwd = scratchDir({ "volume/.keep": "" });
    symlinkSync("volume/nightly.gz", join(cwd, "latest.gz"));
    const versions = new Set();
    for (const _time of [1, 2]) {
      await backUp(join(cwd, "latest.gz"), {}, join(berth.dir, ".berth"));
      versions.add(readFileSync(join(cwd, "volume/nightly.gz"), "hex"));
    }
    expect([versions.size, lstatSync(join(cwd, "latest.gz")).isSymbolicLink()]).toEqual([2, true]);
  });

  it("clears away what a killed backup left, but not one under way", async () => {
    const [killed, other, running] = ["nightly.gz.0123abcd.tmp", "weekly.gz.0123abcd.tmp", "nightly.gz.4567abcd.tmp"];
    const cwd = scratchDir({ [killed]: "", [other]: "", [running]: "" });
    for (const name of [killed, other]) utimesSync(join(cwd, name), 0, 0);
    await backUp(join(cwd, "nightly.gz"), {}, join(berth.dir, ".berth"));
    expect(readdirSync(cwd).sort()).toEqual(["nightly.gz", running, other]);
  });

  it("warns of a store that no server uses any more", async () => {
    const dataDir = scratchDir();
    await (await scratchStore({ dataDir })).heartbeatCoverage.put(["this"], { since: 0, until: Date.UTC(2026, 0, 5) });
    const result = await runBerth(["backup", join(dataDir, "file"), "--data-dir", dataDir]);
    expect(result).toMatchObject({ code: 0, stderr: expect.stringContaining("since 2026-01-05") });
  });

  it("says in a line why it cannot reach a folder, and writes no file named -", async () => {
    const cwd = scratchDir();
    const refusals = [
      await runBerth(["backup", "file", "--data-dir", "x".repeat(300)], { cwd }),
      await runBerth(["backup", "-"], { cwd }),
    ];
    expect(refusals.map(({ stderr }) => stderr)).toEqual([
      expect.stringMatching(/^The data folder .* cannot be used.*\n$/),
      expect.stringContaining("standard output"),
    ]);
  });

  it("makes no store where there is none", async () => {
    const cwd = scratchDir();
    expect(await runBerth(["backup", "file"], { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("There is no store in"),
    });
    expect(readdirSync(cwd)).toEqual([]);
    await expect(backUp(join(cwd, "file"), await sharedTable(), cwd)).rejects.toThrow("holds no store");
  });

  it("refuses a store whose key file is lost, since no restore could open it", async () => {
    const dataDir = scratchDir();
    await (await scratchStore({ dataDir })).close();
    rmSync(join(dataDir, "store/key"));
    await expect(backUp(join(dataDir, "file"), {}, dataDir)).rejects.toThrow(/store\/key is missing/);
  });
});

describe("berth restore", () => {
  it.each([
    ["cut short", (bytes) => bytes.subarray(0, -30), /damaged/],
    ["changed", (bytes) => Buffer.from(bytes).fill(0, 400, 408), /damaged/],
    ["empty", () => "", /not a backup/],
    ["unpacked", gunzipSync, /not a backup/],
    ["another archive", () => gzipSync("proxy:\n"), /not a backup/],
    ["short of an item", rewritten((text) => text.replace(/\n.*login-term.*/, "")), /cut short/],
    ["without its end", rewritten((text) => text.replace(/.*\n$/, "")), /cut short/],
    ["with a broken item", rewritten((text) => text.replace(/(login-term.*"data":")/, "$1}")), /item of login-term/],
    ["of a later release", rewritten((text) => text.replace('"berthBackup":1', '"berthBackup":2')), /later release/],
    ["with an item of a later format", rewritten((text) => text.replace('"format":1', '"format":99')), /format 99/],
  ])("writes nothing from a file that is %s", async (_what, change, message) => {
    const cwd = scratchDir({ file: change(readFileSync(file)) });
    await expect(restore(join(cwd, "file"), {}, join(cwd, "data"), {})).rejects.toThrow(message);
    expect(existsSync(join(cwd, "data"))).toBe(false);
  });

  it("says that it needs a file, when it is given a pipe or a folder", async () => {
    for (const name of ["-", "/dev/stdin", "."])
      expect((await runBerth(["restore", name], { cwd: scratchDir() })).stderr).toContain("is not a file");
  });

  it("leaves a folder alone that is in use", async () => {
    expect(await runBerth(["restore", file], { cwd: berth.dir })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("Another Berth is using"),
    });
  });

  it("is refused while a server runs whose store has been moved aside, and inside a store", async () => {
    const dataDir = scratchDir();
    await scratchStore({ dataDir });
    await expect(restore(file, {}, join(dataDir, "store"), {})).rejects.toThrow("inside the data folder");
    renameSync(join(dataDir, "store"), join(dataDir, "aside"));
    await expect(restore(file, {}, dataDir, {})).rejects.toThrow("Another Berth is using");
  });

  it("keeps servers out of a restore that was cut short, and finishes it", async () => {
    const dataDir = scratchDir();
    const { put } = SqliteTable.prototype;
    const outage = new BerthError({ code: "store_unavailable", message: "Cut short.", remedy: "Make room." });
    const failing = vi.spyOn(SqliteTable.prototype, "put").mockImplementation(function (item, expected) {
      return item.pk === "login#0" ? Promise.reject(outage) : put.call(this, item, expected);
    });
    await expect(restore(file, {}, dataDir, {})).rejects.toMatchObject({
      message: "Cut short.",
      remedy: "Make room. Then run this restore again, which goes on where it stopped.",
    });
    failing.mockRestore();
    await expect(scratchStore({ dataDir })).rejects.toThrow("has not finished");
    await restore(file, {}, dataDir, {});
    expect(await (await scratchStore({ dataDir })).collection("login").all()).toHaveLength(1);
  });

  it("never has proxy.encryption-key from the file, and says when it needs it", async () => {
    const [dataDir, target] = [scratchDir(), scratchDir()];
    const sealed = (await scratchStore({ dataDir, encryptionKey: "canary" })).sealer.seal("token");
    const backup = join(dataDir, "backup.gz");
    await backUp(backup, {}, dataDir);
    expect(gunzipSync(readFileSync(backup)).toString()).not.toContain("canary");
    await expect(restore(backup, { encryptionKey: "another" }, target, {})).rejects.toThrow("another encryption key");
    expect(await restore(backup, {}, target, {})).toMatchObject({ needsKey: true });
    await expect(scratchStore({ dataDir: target })).rejects.toThrow("needs proxy.encryption-key, which is not set");
    expect((await scratchStore({ dataDir: target, encryptionKey: "canary" })).sealer.open(sealed)).toBe("token");
  });
});
