import { stat } from "node:fs/promises";
import { expect, it } from "vitest";
import { hashPassword, passwordMatches } from "../../../proxy/auth/methods/password-hash.ts";
import { WorkQueue } from "../../../shared/base/work-queue.ts";
import { startBerth } from "../../support/in-process.ts";

it("leaves the thread pool to files, DNS and the store while passwords are hashed", async () => {
  const hash = await hashPassword("right");
  let checked = 0;
  const guesses = Array.from({ length: 12 }, () => passwordMatches("wrong", hash).then(() => checked++));
  await new Promise(setImmediate);
  await stat(".");
  // Behind them in the pool's queue, it would come after nine.
  expect(checked).toBeLessThan(6);
  await Promise.all(guesses);
});

it("counts guesses at many names that are sent at once", async () => {
  const berth = await startBerth();
  const guess = async (_, n) => (await berth.script(`name-${n}`, "guess").get("api/proxy")).code;
  const codes = await Promise.all(Array.from({ length: 250 }, guess));
  expect(new Set(codes)).toEqual(new Set([401, 429]));
  expect(codes.filter((code) => code === 401).length).toBeLessThan(130);
});

it("refuses to hash a password that nobody could sign in with", async () => {
  await expect(hashPassword("p".repeat(8193))).rejects.toThrow("at most 8,192 characters");
});

it("runs queued work in order, a few at a time for each key, and goes on after a failure", async () => {
  const queue = new WorkQueue(2);
  const started = [];
  const finish = [];
  const add = (key, name) => queue.run(key, () => new Promise((...ends) => started.push(name) && finish.push(ends)));
  const results = Promise.allSettled([add("a", 1), add("a", 2), add("a", 3), add("b", 4)]);
  await expect.poll(() => started).toEqual([1, 2, 4]);
  expect(queue.size("a")).toBe(3);
  finish[0][1](new Error("failed"));
  await expect.poll(() => started).toEqual([1, 2, 4, 3]);
  for (const [resolve] of finish) resolve();
  await results;
  expect(queue.size("a")).toBe(0);
});
