import { beforeAll, expect, it, vi } from "vitest";
import { Fleet, warmUpSdk } from "../../support/fleet/fleet.ts";

vi.mock("node:crypto", async (original) => ({
  ...(await original()),
  randomUUID: (await import("../../support/fleet/seams.ts")).randomUUID,
}));
vi.mock("../../../shared/lifecycle/core/probe.ts", () => import("../../support/fleet/seams.ts"));
vi.mock("../../../shared/backends/ecs/context.ts", async (original) => ({
  ...(await original()),
  ...(await import("../../support/fleet/seams.ts")).ecsClients,
}));
beforeAll(warmUpSdk);

/** A Fargate on which the window is open: an address is free, taken and listened on at once. */
const INSTANT = { runTaskMs: 100, provisioningMs: 0, pullMs: 0, shutdownMs: 0, deprovisioningMs: 0 };
/** Still far quicker than the real one. */
const QUICK = { ...INSTANT, runTaskMs: 1000, provisioningMs: 4000, pullMs: 5000 };
const WATCHED_MS = 20_000;

const loseEvents = (fleet) => Object.assign(fleet, { deliveries: () => [] });
const afterLaunch = (fleet, act) => {
  const { RunTask } = fleet.fargate;
  fleet.fargate.RunTask = (request) => {
    act();
    return RunTask.call(fleet.fargate, request);
  };
};

/** Each applies from just before Ana's task dies. All but the first two lose every task event too. */
const faults = {
  "events arrive": (fleet) => Object.assign(fleet, { deliveries: () => [1000] }),
  "events are late and repeated": (fleet) => Object.assign(fleet, { deliveries: () => [12_000, 15_000] }),
  "events are lost": () => {},
  "the store fails as the new task is launched": (fleet) =>
    afterLaunch(fleet, () => Object.assign(fleet.table, { isDown: true })),
  "the watcher's replica dies": (fleet) => afterLaunch(fleet, () => fleet.replicas[0].background.stopRepeating()),
  "every watcher dies": (fleet) =>
    afterLaunch(fleet, () => {
      for (const { background } of fleet.replicas) background.stopRepeating();
    }),
  "RunTask's replies are lost": ({ fargate }) =>
    Object.assign(fargate, { fault: (operation) => operation === "RunTask" && "lost" }),
  "ECS denies knowing the new task": ({ fargate }) => Object.assign(fargate, { invisibleMs: 30_000 }),
  "RunTask's replies are lost and ECS denies knowing the task": ({ fargate }) =>
    Object.assign(fargate, { invisibleMs: 30_000, fault: (operation) => operation === "RunTask" && "lost" }),
  // The watcher finds it in the list of starts, so the start must last a round.
  "the launch is an earlier release's": (fleet) => {
    fleet.announces = false;
    fleet.fargate.readyMs = 2500;
  },
};

/**
 * Ana keeps connecting while her task dies and Bob's takes its address. Gives how long after the death she last reached
 * his. Without `isWatched`, every replica asks ECS, as it does outside the CDK's deployment.
 */
async function lastStray({ isWatched, fault, timing = INSTANT, delayMs = 0 }) {
  const fleet = new Fleet(1);
  const { clock, fargate } = fleet;
  try {
    Object.assign(fleet, { announces: isWatched });
    Object.assign(fargate, { timing });
    for (const _ of [0, 1]) await clock.finish(fleet.addReplica({ watches: isWatched }));
    await clock.advance(100);
    const anas = await fleet.untilUp((await fleet.start(fleet.replicas[1])).id);
    await clock.advance(30_000);
    const replies = [];
    const connect = async () => replies.push([await fleet.connect(fleet.replicas[1], anas), clock.now]);
    setInterval(connect, 100);
    await clock.advance(500 + delayMs);
    expect(replies.at(-1)[0]).toBe("own");

    loseEvents(fleet);
    fault(fleet);
    const diedAt = clock.now;
    const dead = fargate.tasks.get(anas.container.backendId);
    await clock.finish(fargate.crash(dead));
    await fleet.start(fleet.replicas[1]);
    await clock.advance(WATCHED_MS);
    expect(fargate.holders.get(dead.address)).toMatchObject({ isListening: true });
    return (replies.findLast(([who]) => who === "another")?.[1] ?? diedAt) - diedAt;
  } finally {
    fleet.close();
  }
}

async function widest(options) {
  let most = 0;
  for (const delayMs of [0, 500, 1000, 1500, 7700]) most = Math.max(most, await lastStray({ ...options, delayMs }));
  return most;
}

it.each(Object.keys(faults))("leaves a reused address open no longer than asking ECS does, when %s", async (name) => {
  const fault = faults[name];
  const [asking, watching] = [await widest({ isWatched: false, fault }), await widest({ isWatched: true, fault })];
  if (process.env.BERTH_SCALE) console.log(`${name}: asking ${asking} ms, watching ${watching} ms`);
  expect(asking).toBeGreaterThan(0);
  expect(watching).toBeLessThanOrEqual(asking);
  expect(await lastStray({ isWatched: true, fault, timing: QUICK })).toBe(0);
});

it("goes by the store alone while ECS is out of reach, as asking does", async () => {
  const fault = (fleet) =>
    Object.assign(fleet.fargate, { fault: (operation) => operation === "DescribeTasks" && "down" });
  for (const isWatched of [false, true]) expect(await lastStray({ isWatched, fault })).toBeGreaterThan(15_000);
});

it("would notice a watcher that overlooks who had an address before", async () => {
  const fault = ({ table }) => {
    for (const [pk, { items }] of table.partitions) if (pk.startsWith("ecs-address")) items.clear();
  };
  expect(await lastStray({ isWatched: true, fault, timing: QUICK })).toBeGreaterThan(15_000);
});

it("asks ECS about a task of an earlier release, and after a long gap in the watch, but not otherwise", async () => {
  const fleet = new Fleet(1);
  const { clock, fargate } = fleet;
  const callsToReach = async (instance) => {
    await clock.advance(10_000);
    const before = fargate.calls.DescribeTasks;
    expect(await clock.finish(fleet.connect(fleet.replicas[0], instance))).toBe("own");
    return fargate.calls.DescribeTasks - before;
  };
  try {
    fargate.timing = QUICK;
    await clock.finish(fleet.addReplica());
    await clock.advance(100);
    const announced = await fleet.untilUp((await fleet.start()).id);
    fleet.announces = false;
    const earlier = await fleet.untilUp((await fleet.start()).id);
    expect([await callsToReach(announced), await callsToReach(earlier)]).toEqual([0, 1]);

    for (const [minutes, calls] of [
      [2, 0],
      [11, 1],
    ]) {
      fleet.table.isDown = true;
      await clock.advance(minutes * 60_000);
      fleet.table.isDown = false;
      expect(await callsToReach(announced)).toBe(calls);
    }
  } finally {
    fleet.close();
  }
});
