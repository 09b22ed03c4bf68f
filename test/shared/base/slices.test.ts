import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { afterEach, expect, it, vi } from "vitest";
import { encodeInSlices, flatMapInSlices, forEachInSlices, sortInSlices } from "../../../shared/base/slices.ts";

afterEach(() => vi.restoreAllMocks());

const upTo = (length) => [...Array(length).keys()];

it("sorts as the built-in sort does, and keeps the order of equals", async () => {
  const byKey = ([one], [other]) => one - other;
  const holds = async (keys, isSorted) => {
    const items = (isSorted ? keys.toSorted((a, b) => a - b) : keys).map((key, index) => [key, index]);
    expect(await sortInSlices(items, byKey)).toEqual(items.toSorted(byKey));
  };
  const keys = fc.array(fc.nat(40), { maxLength: 1200, size: "max" });
  await fc.assert(fc.asyncProperty(keys, fc.boolean(), holds), { seed: 3 });
});

it.each([0, 1, 100, 101, 1000])("loses nothing of %i items", async (length) => {
  const map = (item) => (item % 3 === 0 ? [] : [`é${item}`, "😀"]);
  const texts = await flatMapInSlices(upTo(length), map);
  expect(texts).toEqual(upTo(length).flatMap(map));
  expect(String(await encodeInSlices(texts))).toBe(texts.join(""));
});

it("takes no more of a turn for ten long lists than for one, and goes on when one fails", async () => {
  let visited = 0;
  vi.spyOn(performance, "now").mockImplementation(() => visited);
  const visit = (item) => {
    if (item === 1500) throw new Error("No");
    visited++;
  };
  let outcomes;
  const lists = [upTo(2000), ...Array(9).fill(upTo(1000))];
  void Promise.allSettled(lists.map((list) => forEachInSlices(list, visit))).then((all) => (outcomes = all));
  await setImmediate();
  const perTurn = [];
  while (!outcomes) {
    const before = visited;
    await setImmediate();
    perTurn.push(visited - before);
  }
  expect(Math.max(...perTurn)).toBe(100);
  expect(outcomes.map(({ status }) => status)).toEqual(["rejected", ...Array(9).fill("fulfilled")]);
});
