import { getEventListeners } from "node:events";
import { expect, it } from "vitest";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { probe } from "../../../shared/lifecycle/core/probe.ts";
import { firstProbePauseMs, probePauseMs } from "../../../shared/lifecycle/start/pace.ts";

/** How many probes a start of that length takes, and how late the last one comes. */
function follow(readyMs, earlierMs, closelyProbed = undefined) {
  let [elapsedMs, probes] = [firstProbePauseMs(0, earlierMs), 1];
  for (; elapsedMs < readyMs; probes++) elapsedMs += probePauseMs(elapsedMs, earlierMs, closelyProbed);
  return { probes, lateMs: elapsedMs - readyMs };
}

it("spares most probes of a start that is as long as the last ones, and sees its end as soon", () => {
  for (const readyMs of [1700, 2000, 2600]) {
    const { probes, lateMs } = follow(readyMs, [2000, 2100, 60_000]);
    expect(probes).toBeLessThan(follow(readyMs, []).probes / 3);
    expect(lateMs).toBeLessThan(readyMs / 40);
  }
});

it("trusts no single slow start, and is never far behind an app that has become quick", () => {
  expect(follow(310, [60_000]).lateMs).toBeLessThan(25);
  expect(follow(310, [60_000, 60_000, 60_000]).lateMs).toBeLessThan(250);
});

it("sees the end of a slow start at once, and shares a bounded number of probes among many", () => {
  expect(follow(60_010, [], 1).lateMs).toBeLessThan(25);
  const extraPerSecond = (starts) => (starts * (follow(60_000, [], starts).probes - follow(60_000, []).probes)) / 60;
  for (const starts of [1, 5, 20]) expect(extraPerSecond(starts)).toBeLessThanOrEqual(200);
  expect(extraPerSecond(1000)).toBe(0);
});

it("leaves no listener on the server's signal after a probe that found nothing", async () => {
  const { signal } = new AbortController();
  const instance = {
    origins: { default: `http://127.0.0.1:${await unusedPort()}` },
    resolved: { ports: [{ name: "default", targetPath: "" }] },
    settings: { probeTimeoutMs: 60_000 },
  };
  expect(await probe(instance, signal)).toMatchObject({ ready: false, outcome: "found nothing listening" });
  await expect.poll(() => getEventListeners(signal, "abort")).toEqual([]);
});
