import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { DAY, HOUR, MINUTE, SECOND } from "../../../shared/base/time.ts";
import { taskSizeOf } from "../../../shared/lifecycle/plan/container.ts";
import { hourlyCost } from "../../../shared/model/usage.ts";
import { chargesOf } from "../../../shared/reporting/usage/charges.ts";
import { stepsOf } from "../../../shared/reporting/usage/steps.ts";
import { totalsBy, totalsOf } from "../../../shared/reporting/usage/totals.ts";
import { ecsConfig } from "../../support/aws/ecs-site.ts";
import { configOf } from "../../support/config.ts";

const midnight = Date.UTC(2026, 2, 2);
const day = { from: midnight, to: midnight + DAY };
const at = (hours) => midnight + hours * HOUR;

// The task costs 6 an hour, or 0.1 a minute.
const prices = { cpuHour: 4, memoryGbHour: 1, armCpuHour: 2, armMemoryGbHour: 0.5, storageGbHour: 1, spotDiscount: 50 };
const task = { cores: 1, memoryGb: 2, diskGb: 20, arm: false, spot: false };

/** Up from one hour of the day to another. Its task is paid for from a minute before. */
function run(appId, user, from, to, reason = "user") {
  const ready = at(from);
  const reached = {
    queued: ready - 75 * SECOND,
    provisioning: ready - 70 * SECOND,
    pulling: ready - MINUTE,
    starting: ready - 20 * SECOND,
    ready,
  };
  return { id: `${appId} ${user} ${from}`, appId, user, reached, end: { at: at(to), reason }, at: at(to), task };
}

const warm = { ...run("lab", undefined, 8, 12), seats: 2 };
const seat = (user, from, to) => ({
  ...run("lab", user, from, to),
  reached: { queued: at(from) - SECOND, ready: at(from) },
  seatIn: warm.id,
  task: undefined,
});
const failedStart = {
  ...run("sales", "bob", 14, 14, "start-failed"),
  reached: { queued: at(14) - 20 * SECOND, pulling: at(14) - 10 * SECOND },
};
const runs = [
  run("sales", "ana", -1, 1, "heartbeat-timeout"),
  run("sales", "ana", 9, 11),
  run("sales", "bob", 10, 10.5, "crashed"),
  failedStart,
  warm,
  seat("ana", 9, 10),
  seat("cy", 9.5, 12),
  { ...run("sales", "cy", 23, 26), end: undefined },
  run("old", "ana", -30, -29),
];
const about = (value) => expect.closeTo(value, 9);

describe("a scripted day", async () => {
  const charges = await chargesOf(runs, day, prices);

  it("gives each app's hours, failures and cost, with idle seats apart", async () => {
    expect(await totalsBy("app", charges, day)).toEqual([
      {
        appId: "sales",
        starts: 3,
        failedStarts: 1,
        crashes: 1,
        warmFailures: 0,
        hours: 4.5,
        // Three starts and the failed one's minimum are a minute each.
        cost: about(4.5 * 6 + 0.4),
        idleSeatHours: 0,
        idleCost: 0,
        startMs: { queued: 5000, provisioning: 10_000, pulling: 40_000, starting: 20_000 },
      },
      {
        appId: "lab",
        starts: 2,
        failedStarts: 0,
        crashes: 0,
        warmFailures: 0,
        hours: 3.5,
        cost: 10.5,
        idleSeatHours: about(4.5 + 2 / 60),
        idleCost: about(13.6),
        startMs: { queued: 1000, provisioning: 0, pulling: 0, starting: 0 },
      },
    ]);
  });

  it("gives each user's, and charges nobody for idle seats", async () => {
    expect(
      (await totalsBy("user", charges, day)).map(({ user, hours, cost, idleCost }) => [user, hours, cost, idleCost]),
    ).toEqual([
      ["ana", 4, about(21.1), 0],
      ["cy", 3.5, about(13.6), 0],
      ["bob", 0.5, about(3.2), 0],
    ]);
  });

  it("gives the peak of each interval, and no overlap where one ends as another begins", async () => {
    const steps = await stepsOf(runs, day);
    expect(steps.map(({ peak }) => peak).join("")).toBe(`11${"0".repeat(16)}233211${"0".repeat(22)}11`);
    expect(steps[21]).toEqual({ from: at(10.5), to: at(11), peak: 2, starts: 0, failedStarts: 0, crashes: 1 });
    expect(steps[28]).toMatchObject({ failedStarts: 1 });
  });

  it("adds up to the same, wherever it is cut in two", async () => {
    const figures = async (period) => {
      const { startMs, ...totals } = await totalsOf(await chargesOf(runs, period, prices), period);
      return Object.values(totals);
    };
    const cuts = fc.integer({ min: 1, max: 24 * 60 - 1 }).map((minutes) => midnight + minutes * MINUTE);
    const holds = async (cut) => {
      const after = await figures({ ...day, from: cut });
      expect((await figures({ ...day, to: cut })).map((value, index) => value + after[index])).toEqual(
        (await figures(day)).map(about),
      );
    };
    await fc.assert(fc.asyncProperty(cuts, holds), { seed: 9 });
  });

  it("has no cost off Fargate", async () => {
    const local = [{ ...run("sales", "ana", 1, 2), task: undefined }];
    expect(await totalsOf(await chargesOf(local, day, prices), day)).toMatchObject({ hours: 1, cost: undefined });
  });
});

describe("a task's price", () => {
  it("goes by architecture, disk and Spot", () => {
    const costs = [{}, { arm: true }, { diskGb: 30 }, { spot: true, diskGb: 21 }];
    expect(costs.map((changes) => hourlyCost({ ...task, ...changes }, prices))).toEqual([6, 3, 16, 4]);
  });

  it("goes by the size that Fargate runs, and by the operator's table", () => {
    const config = ecsConfig({
      containerCpuRequest: "0.3",
      containerMemoryRequest: "1500m",
      ecsCpuArchitecture: "ARM64",
    });
    expect(taskSizeOf(config.apps[0], config)).toEqual({ cores: 0.5, memoryGb: 2, diskGb: 21, arm: true, spot: false });
    expect(taskSizeOf(config.apps[0], { ...config, containerBackend: "docker" })).toBeUndefined();
    const { fargatePrices } = configOf({ proxy: { "fargate-prices": { "cpu-hour": 0.05 } } });
    expect(hourlyCost(task, fargatePrices)).toBeCloseTo(0.05 + 2 * 0.004445, 9);
    expect(() => configOf({ proxy: { "fargate-prices": { "cpu-hour": "$1" } } })).toThrow("a price such as");
  });
});
