import {
  appendFileSync,
  cpSync,
  existsSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { runBerth, spawnBerth, suiteCleanUps } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { scratchDir } from "../../support/scratch.ts";
import { scratchStore } from "../../support/store.ts";
import { digestsOf, flipBytes } from "../../support/store-files.ts";

const DB = "berth.sqlite";
const WAL = "berth.sqlite-wal";
const cleanUps = suiteCleanUps();
const folders = {};
let revoked;

/** The last thing that each of these stores was told is that a key is revoked. */
beforeAll(async () => {
  for (const [state, signal] of [
    ["stopped", "SIGTERM"],
    ["killed", "SIGKILL"],
  ]) {
    const berth = await spawnBerth({}, { cleanUp: cleanUps.add });
    await Promise.all([berth.signIn(), berth.signIn("root")]);
    const { id, token } = (await berth.script().call("POST", "api/v1/keys", { name: "nightly-job" })).data;
    await berth.script().call("POST", "api/v1/keys", { name: "canary-canary" });
    expect((await berth.script().call("DELETE", `api/v1/keys/${id}`)).code).toBeLessThan(300);
    // Events follow their replies, and a kill in the middle of a commit would leave one that was never acknowledged.
    const keyEvents = async () => (await berth.script("root").get("api/v1/events?filter[type]=~key-")).data;
    await vi.waitFor(async () => expect(await keyEvents()).toHaveLength(3), { timeout: 30_000 });
    await berth.kill(signal);
    folders[state] = berth.dir;
    revoked = token;
  }
  // The driver closes connections when they are garbage, and a read-only one that is last leaves the emptied log behind.
  const log = join(folders.stopped, ".berth/store", WAL);
  expect(statSync(log, { throwIfNoEntry: false })?.size ?? 0).toBe(0);
  rmSync(log, { force: true });
});
afterAll(cleanUps.run);

function copyOf(state) {
  const dir = scratchDir();
  cpSync(folders[state], dir, { recursive: true });
  return { dir, dataDir: join(dir, ".berth"), store: join(dir, ".berth/store") };
}

const halve = (file) => truncateSync(file, statSync(file).size / 2);

describe("a damaged store is refused by name, with nothing deleted or changed", () => {
  it.each([
    ["stopped", DB, "deleted", rmSync],
    ["stopped", DB, "emptied", (file) => truncateSync(file)],
    ["stopped", DB, "cut in half", halve],
    ["stopped", DB, "overwritten", (file) => writeFileSync(file, "not a database\n".repeat(999))],
    ["stopped", DB, "changed in its header", (file) => flipBytes(file, 0)],
    ["stopped", DB, "changed in its schema", (file) => flipBytes(file, "checksum INTEGER")],
    ["stopped", DB, "changed in a page's header", (file) => flipBytes(file, 2 * 4096)],
    ["stopped", DB, "changed in a value", (file) => flipBytes(file, "canary-canary")],
    ["stopped", DB, "changed in a key", (file) => flipBytes(file, "login-term#0")],
    ["killed", DB, "deleted", rmSync],
    ["killed", DB, "emptied", (file) => truncateSync(file)],
    ["killed", WAL, "deleted", rmSync],
    ["killed", WAL, "emptied", (file) => truncateSync(file)],
    ["killed", WAL, "cut in half", halve],
    ["killed", WAL, "short of its last bytes", (file) => truncateSync(file, statSync(file).size - 100)],
    ["killed", WAL, "changed in its header", (file) => flipBytes(file, 16)],
    ["killed", WAL, "changed in the middle", (file) => flipBytes(file, "canary-canary")],
    ["killed", WAL, "changed in its last commit", (file) => flipBytes(file, -100)],
    ["killed", "commits", "overwritten", (file) => writeFileSync(file, "something else\n")],
    ["stopped", "key", "deleted", rmSync],
    ["stopped", "key", "emptied", (file) => truncateSync(file)],
    ["stopped", "key", "given a line break", (file) => appendFileSync(file, "\n")],
    ["stopped", "key", "changed", (file) => flipBytes(file, 4)],
  ])("a %s server's %s, %s", async (state, name, _how, damage) => {
    const { dataDir, store } = copyOf(state);
    damage(join(store, name));
    const before = digestsOf(store);
    for (const _attempt of [1, 2]) {
      const refusal = await scratchStore({ dataDir }).catch((error) => error);
      expect(refusal.message).toContain(`file ${join(store, name)} `);
      expect(refusal.remedy).toMatch(/Put it back|Take that out/);
    }
    expect(digestsOf(store)).toMatchObject(before);
  });

  it("a log that is cut short where it lies, until the operator accepts the loss", async () => {
    const berth = await spawnBerth();
    await berth.signIn();
    await berth.kill("SIGKILL");
    const store = join(berth.dir, ".berth/store");
    halve(join(store, WAL));
    for (const args of [["serve"], ["backup", "backup.gz"]]) {
      const { code, stderr } = await runBerth(args, { cwd: berth.dir });
      expect([code, stderr]).toEqual([
        1,
        expect.stringMatching(/berth\.sqlite-wal is damaged or cut short.*delete .*commits\.\n$/),
      ]);
    }
    rmSync(join(store, "commits"));
    await (await spawnBerth({}, { dir: berth.dir })).signIn();
  });

  it("a layout of a later release", async () => {
    const { dataDir, store } = copyOf("stopped");
    const database = new DatabaseSync(join(store, DB));
    database.exec("PRAGMA user_version = 2");
    database.close();
    await expect(scratchStore({ dataDir })).rejects.toThrow(/berth\.sqlite has layout 2/);
  });
});

describe("the copy of a running server, whose mark was copied after its log", () => {
  function copyAheadBy(commits) {
    const copy = copyOf("killed");
    const file = join(copy.store, "commits");
    const raise = (count) => String(Number(count) + commits).padStart(16, "0");
    writeFileSync(file, readFileSync(file, "utf8").replace(/^\d+/, raise));
    return copy;
  }

  it("opens if that was a moment later, and says what it lacks", async () => {
    const berth = await spawnBerth({}, { dir: copyAheadBy(2).dir });
    expect((await new Client(berth.url, { authorization: `Bearer ${revoked}` }).get("api/v1/keys")).code).toBe(401);
    expect((await berth.script().get("api/v1/keys")).data.map(({ name }) => name)).toEqual(["canary-canary"]);
    expect(berth.log()).toMatch(/WARN.*copied while it was in use, and lacks the last [12] of its writes/);
  });

  it("is refused if it lacks more than a moment's writes", async () => {
    await expect(scratchStore({ dataDir: copyAheadBy(50).dataDir })).rejects.toThrow(
      /berth\.sqlite-wal is damaged or cut short/,
    );
  });
});

it("takes a mark that a power cut has left blank for none", async () => {
  const { dataDir, store } = copyOf("killed");
  writeFileSync(join(store, "commits"), Buffer.alloc(38));
  expect(await (await scratchStore({ dataDir })).collection("api-key").all()).not.toEqual([]);
});

it("keeps a second server out when the lock's file has been deleted", async () => {
  const berth = await spawnBerth();
  const ana = await berth.signIn();
  const id = await ana.start();
  rmSync(join(berth.dir, ".berth/store.lock"));
  await expect(scratchStore({ dataDir: join(berth.dir, ".berth") })).rejects.toThrow("Another Berth is using");
  expect((await ana.get(`app_proxy/${id}/x`)).code).toBe(200);
  await (await berth.signIn("bob")).start();
});

it("says so when it starts empty in a folder that has had a store", async () => {
  const { dir, store } = copyOf("stopped");
  rmSync(store, { recursive: true });
  expect((await spawnBerth({}, { dir })).log()).toMatch(/WARN.*has been used before, but has no store/);
  expect((await spawnBerth()).log()).not.toContain("used before");
});

describe("a store that is damaged while it runs", () => {
  async function running() {
    const dataDir = scratchDir();
    const store = await scratchStore({ dataDir });
    const things = store.collection("things");
    await things.put(["before"], 1);
    const put = (name) =>
      things.put([name], 1).then(
        () => "done",
        (error) => error,
      );
    const keptKeys = async () => {
      await store.close();
      return (await (await scratchStore({ dataDir })).collection("things").all()).map(({ key }) => key[0]);
    };
    return { things, put, keptKeys, file: (name) => join(dataDir, "store", name) };
  }

  it("acknowledges nothing while its file is gone, and goes on when that is back", async () => {
    const { things, put, keptKeys, file } = await running();
    renameSync(file(DB), file("aside"));
    expect(await put("during")).toMatchObject({
      code: "store_unavailable",
      message: expect.stringContaining(`${DB} is missing`),
    });
    expect(await things.get(["before"])).toBe(1);
    renameSync(file("aside"), file(DB));
    expect(await put("later")).toBe("done");
    expect(await keptKeys()).toEqual(["before", "later"]);
  });

  it("does not go on with another store that is put in its place", async () => {
    const { put, keptKeys, file } = await running();
    renameSync(file(""), file("../aside"));
    cpSync(join(folders.stopped, ".berth/store"), file(""), { recursive: true });
    for (const _try of [1, 2])
      expect((await put("during")).message).toContain("has been replaced while Berth was running");
    rmSync(file(""), { recursive: true });
    renameSync(file("../aside"), file(""));
    expect(await put("later")).toBe("done");
    expect(await keptKeys()).toEqual(["before", "later"]);
  });

  it("writes its key file again when that is deleted", async () => {
    const { keptKeys, file } = await running();
    rmSync(file("key"));
    await expect.poll(() => existsSync(file("key"))).toBe(true);
    expect(await keptKeys()).toEqual(["before"]);
  });

  it("loses nothing when its log is deleted", async () => {
    const { put, keptKeys, file } = await running();
    rmSync(file(WAL));
    await expect.poll(() => put("later")).toBe("done");
    expect(await keptKeys()).toEqual(["before", "later"]);
  });

  it("refuses a file that is put in its place, until it is the right one", async () => {
    const { put, keptKeys, file } = await running();
    renameSync(file(DB), file("aside"));
    writeFileSync(file(DB), "");
    await expect
      .poll(() => put("during"))
      .toMatchObject({ code: "store_unavailable", message: expect.stringContaining(`${DB} is empty`) });
    renameSync(file("aside"), file(DB));
    await expect.poll(() => put("later")).toBe("done");
    expect(await keptKeys()).toEqual(["before", "later"]);
  });
});
