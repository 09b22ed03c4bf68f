import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import pMap from "p-map";
import { describe, expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { COLLECTIONS } from "../../../shared/store/collections.ts";

import { scratchDir } from "../../support/scratch.ts";
import { scratchStore, sharedTable } from "../../support/store.ts";

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

describe("slots", () => {
  async function withHolders(count) {
    const store = await scratchStore();
    await times(count, (index) => store.instances.create({ id: `h${index}`, status: "New", settings: {} }));
    return store;
  }

  it.each([1, 7, 40])("go to exactly %i of 60 racers", async (limit) => {
    const { reservations } = await withHolders(60);
    const slots = await times(60, (index) => reservations.reserveSlot(["scope"], limit, `h${index}`));
    expect(slots.filter(Boolean)).toHaveLength(limit);
  });

  it("of a large limit are all found, and no more", async () => {
    const { reservations } = await scratchStore();
    const slots = await pMap(Array(135).keys(), (index) => reservations.reserveSlot(["scope"], 130, `h${index}`), {
      concurrency: 3,
    });
    expect(slots.filter(Boolean)).toHaveLength(130);
  });

  it("count those who came while the limit was higher or absent", async () => {
    const { reservations } = await withHolders(4);
    await reservations.reserveSlot(["scope"], -1, "h0");
    await reservations.reserveSlot(["scope"], 1000, "h1");
    expect(await reservations.reserveSlot(["scope"], 2, "h2")).toBeUndefined();
    expect(await reservations.reserveSlot(["scope"], 3, "h3")).toBeDefined();
  });

  it("are taken back from a holder that has no record, and only from such", async () => {
    const { reservations } = await withHolders(2);
    await reservations.reserveSlot(["scope"], 1, "vanished");
    const slot = await reservations.reserveSlot(["scope"], 1, "h0");
    await reservations.release([slot], "h1");
    await reservations.reserveSlot(["other"], -1, "vanished");
    await reservations.repair(new Set());
    expect([await reservations.instanceIdsIn(["scope"]), await reservations.instanceIdsIn(["other"])]).toEqual([
      ["h0"],
      [],
    ]);
  });
});

it("does not remember as absent a key that was written in another spelling of broken Unicode", async () => {
  const things = (await scratchStore()).collection("things");
  expect(await things.get(["\ud800"])).toBeUndefined();
  await things.put(["\udc00"], 1);
  expect(await things.update(["\ud800"], (count) => count + 1)).toBe(2);
  expect(await things.all()).toHaveLength(1);
});

it("gives a lease to one holder at a time", async () => {
  const { leases } = await scratchStore();
  expect((await times(5, (index) => leases.acquire("work", `p${index}`, 600_000))).filter(Boolean)).toHaveLength(1);
  await leases.acquire("lapsed", "first", -1);
  expect(await leases.acquire("lapsed", "second", 600_000)).toBe(true);
});

describe("work under a lease", () => {
  async function replicas() {
    const { dynamodb } = await sharedTable();
    return [(await scratchStore({ dynamodb })).leases, (await scratchStore({ dynamodb })).leases];
  }
  const terms = (heldBy) => ({ name: "work", durationMs: 600_000, heldBy });
  const done = async () => "done";

  it("stays with its leader between rounds", async () => {
    const [one, other] = await replicas();
    const rounds = [];
    for (const leases of [one, other, one]) rounds.push(await leases.hold(terms("leader"), done));
    expect(rounds).toEqual([{ result: "done" }, undefined, { result: "done" }]);
  });

  it("keeps another replica out while it lasts, and no longer, even if it fails", async () => {
    const [one, other] = await replicas();
    expect(await one.hold(terms("replica"), () => other.hold(terms("replica"), done))).toEqual({ result: undefined });
    await expect(one.hold(terms("replica"), () => Promise.reject(new Error("Failed")))).rejects.toThrow("Failed");
    expect(await other.hold(terms("replica"), done)).toEqual({ result: "done" });
  });

  it("keeps out another call of a process that is alone, if asked to", async () => {
    const { leases } = await scratchStore();
    expect(await leases.hold(terms("call"), () => leases.hold(terms("call"), done))).toEqual({ result: undefined });
  });
});

it("describes each collection beside its name", () => {
  const source = readFileSync(packagePath("shared/store/collections.ts"), "utf8");
  expect(source.match(/(?<=\/\/ .*\n {2}")[\w-]+/g)).toEqual(COLLECTIONS);
});

describe("what is stored", () => {
  const user = { name: "ana", groups: [], identity: { method: "webservice", response: "canary-token" } };

  it("is private, holds no token in the clear, and opens again, also from a very long path", async () => {
    const dataDir = join(scratchDir(), "x".repeat(120));
    const first = await scratchStore({ dataDir });
    await first.logins.create("login", user, "key", 600_000);
    await first.close();

    const stored = readFileSync(join(dataDir, "store/berth.sqlite"), "latin1");
    expect(stored).toContain("login-term");
    expect(stored).not.toContain("canary-token");
    expect(statSync(join(dataDir, "store")).mode & 0o077).toBe(0);
    const second = await scratchStore({ dataDir });
    expect([second.deploymentId, (await second.logins.get("login")).user]).toEqual([first.deploymentId, user]);
  });

  it("can be given a key later, and then needs it", async () => {
    const { dynamodb } = await sharedTable();
    await (await scratchStore({ dynamodb })).logins.create("login", user, "key", 600_000);
    expect((await (await scratchStore({ dynamodb, encryptionKey: "new" })).logins.get("login")).user).toEqual(user);
    await expect(scratchStore({ dynamodb })).rejects.toThrow("needs proxy.encryption-key, which is not set");
  });
});
