import { randomUUID } from "node:crypto";
import fc from "fast-check";
import pMap from "p-map";
import { describe, expect, it, onTestFinished } from "vitest";
import { withTable } from "../../shared/store/connect.ts";
import { MAX_DATA_BYTES } from "../../shared/store/table.ts";
import { scratchDir } from "./scratch.ts";
import { scratchStore } from "./store.ts";

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
const item = (sk, fields) => ({
  pk: "things#0",
  sk,
  format: 1,
  version: randomUUID(),
  data: "1",
  ttl: undefined,
  ...fields,
});
const byBytes = (one, other) => Buffer.compare(Buffer.from(one), Buffer.from(other));
const ALL = { from: "\0", to: "\u{10ffff}" };

/**
 * What Berth needs of a store. `newSettings` gives the configuration of an empty one. `racers` is how many write one
 * item at once: an emulator that locks nothing can be asked only about one at a time.
 */
export function tableContract(newSettings, { racers = 40 } = {}) {
  async function newTable() {
    const table = await withTable(await newSettings(), scratchDir(), async (connected) => connected.table);
    onTestFinished(() => table.close());
    return table;
  }
  const newStore = async () => scratchStore(await newSettings());
  const race = (count, make) => pMap(Array(count).keys(), make, { concurrency: racers });

  describe("a table", () => {
    it("gives back an item as it was put, in the largest size and any script", async () => {
      const table = await newTable();
      const items = [
        item("plain", { ttl: 4_102_444_800, format: 7 }),
        item("text", { data: JSON.stringify("\0 \\ ' \" $1 ? é 日本 🙂 \u2028 \ud800") }),
        // moto draws the line 1% lower than DynamoDB.
        item("k".repeat(1024), { data: "x".repeat(MAX_DATA_BYTES - 4000) }),
      ];
      for (const one of items) await table.put(one);
      for (const one of items) expect(await table.get(one)).toEqual(one);
      expect(await table.get({ pk: "others#0", sk: "plain" })).toBeUndefined();
      await table.put(item("plain"));
      expect((await table.get(items[0])).ttl).toBeUndefined();
    });

    it("writes and deletes only the version that is expected, and takes a repeat for a success", async () => {
      const table = await newTable();
      const [first, second] = [item("one"), item("one")];
      expect(await table.put(first, "absent")).toBe(false);
      expect([await table.put(first, null), await table.put(first, null), await table.put(second, null)]).toEqual([
        true,
        true,
        false,
      ]);
      expect(await table.put(second, "another")).toBe(false);
      expect([await table.put(second, first.version), await table.put(second, first.version)]).toEqual([true, true]);
      expect(await table.delete(first, first.version)).toBe(false);
      expect(await table.get(first)).toEqual(second);
      expect([
        await table.delete(first, second.version),
        await table.delete(first, second.version),
        await table.delete(first),
      ]).toEqual([true, true, true]);
      expect(await table.put(item("one"), second.version)).toBe(false);
      expect(await table.get(first)).toBeUndefined();
    });

    it("lists any range of keys in the order of their bytes", async () => {
      const table = await newTable();
      const key = fc.string({
        unit: fc.constantFrom("\0", "\x01", "\x02", " ", "-", "/", "_", "a", "B", "é", "日"),
        minLength: 1,
        maxLength: 3,
      });
      const keys = [...new Set(fc.sample(key, { seed: 1, numRuns: 60 }))].sort(byBytes);
      await pMap(keys, (sk) => table.put(item(sk)), { concurrency: 8 });
      await table.put(item("a", { pk: "things#1" }));
      const range = fc.record({
        from: key,
        to: key,
        limit: fc.option(fc.integer({ min: 1, max: 9 }), { nil: undefined }),
        descending: fc.boolean(),
      });
      for (const each of [ALL, ...fc.sample(range, { seed: 2, numRuns: 40 })]) {
        const within = keys.filter((sk) => byBytes(each.from, sk) <= 0 && byBytes(sk, each.to) <= 0);
        const expected = (each.descending ? within.toReversed() : within).slice(0, each.limit);
        expect(
          (await table.query("things#0", each)).map(({ sk }) => sk),
          JSON.stringify(each),
        ).toEqual(expected);
      }
    });

    it("lists, scans and purges more than fits a page", async () => {
      const table = await newTable();
      const keys = Array.from({ length: 620 }, (_, index) => String(index).padStart(4, "0"));
      const ttlOf = (sk) => (sk === "0000" ? undefined : sk === "0001" ? 4_102_444_800 : 1000);
      await pMap(keys, (sk) => table.put(item(sk, { data: "x".repeat(2000), ttl: ttlOf(sk) })), { concurrency: 8 });
      const listed = async (range) => (await table.query("things#0", { ...ALL, ...range })).map(({ sk }) => sk);
      expect(await listed()).toEqual(keys);
      expect(await listed({ limit: 500 })).toEqual(keys.slice(0, 500));
      expect(await listed({ descending: true, limit: 610 })).toEqual(keys.toReversed().slice(0, 610));
      const scanned = [];
      for await (const page of table.scan()) scanned.push(...page.map(({ sk }) => sk));
      expect(scanned.sort()).toEqual(keys);
      await table.purge();
      expect(await listed()).toEqual(["0000", "0001"]);
    });

    it("tells the time, if replicas share it", async () => {
      const table = await newTable();
      const before = Date.now();
      const { earliest, latest } = (await table.readClock?.()) ?? { earliest: before, latest: before };
      expect([earliest <= Date.now(), latest >= before, latest - earliest <= 1500]).toEqual([true, true, true]);
    });
  });

  describe("a collection", () => {
    it("lets one of many creators win, and loses no update", async () => {
      const numbers = (await newStore()).collection("numbers");
      expect((await race(50, (index) => numbers.create(["one"], index))).filter(Boolean)).toHaveLength(1);
      await race(10, () => numbers.update(["count"], (count = 0) => count + 1));
      expect(await numbers.get(["count"])).toBe(10);
    });

    it("keeps any text in a key apart from its neighbours", async () => {
      const texts = (await newStore()).collection("texts");
      const part = fc.string({ unit: fc.constantFrom("a", "/", "%", "2F", "é", "#"), minLength: 1, maxLength: 3 });
      const pairs = fc.uniqueArray(fc.tuple(part, part), { minLength: 40, maxLength: 40, selector: JSON.stringify });
      const [keys] = fc.sample(pairs, { seed: 1, numRuns: 1 });
      await times(keys.length, (index) => texts.put(keys[index], index));
      expect((await texts.all()).map(({ key }) => key).sort()).toEqual(keys.toSorted());
      for (const [first] of keys) {
        const listed = await texts.list([first]);
        expect(listed.map(({ key }) => key).sort()).toEqual(keys.filter((key) => key[0] === first).sort());
      }
    });

    it("reads what has expired as absent, and purges it", async () => {
      const store = await newStore();
      const expiring = store.collection("expiring", { expiresAt: (at) => at });
      await expiring.put(["old"], Date.now() - 5000);
      await expiring.put(["taken"], Date.now() - 5000);
      expect(await expiring.get(["old"])).toBeUndefined();
      expect(await expiring.create(["taken"], Date.now() + 600_000)).toBe(true);
      await store.purge();
      expect((await store.collection("expiring").all()).map(({ key }) => key)).toEqual([["taken"]]);
    });

    it("finds nothing under a key that cannot be stored, and refuses what is too large as no outage", async () => {
      const texts = (await newStore()).collection("texts");
      for (const key of [[""], ["x".repeat(1100)], ["/".repeat(400)], ["a", "é".repeat(600)]]) {
        expect([await texts.get(key), await texts.list(key), await texts.delete(key)]).toEqual([
          undefined,
          [],
          undefined,
        ]);
        await expect(texts.create(key, 1)).rejects.toMatchObject({ code: "too_large_to_store" });
      }
      await expect(texts.put(["a"], "é".repeat(MAX_DATA_BYTES / 2))).rejects.toMatchObject({
        code: "too_large_to_store",
      });
    });
  });
}
