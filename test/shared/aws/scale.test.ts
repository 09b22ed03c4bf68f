import { beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { Activity } from "../../../proxy/gateway/activity.ts";
import { readGauges } from "../../../proxy/telemetry/metrics/snapshot.ts";
import { emptyCluster } from "../../../shared/aws/empty-cluster.ts";
import { runSweep } from "../../../shared/aws/split-sweep.ts";
import { requestStop } from "../../../shared/lifecycle/core/transitions.ts";
import { Fleet, warmUpSdk } from "../../support/fleet/fleet.ts";
import { chance, pick } from "../../support/simulation/world.ts";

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

/** `BERTH_SCALE=100000` runs the size that docs/scale.md is about, and prints its figures. */
const FULL = Number(process.env.BERTH_SCALE ?? 0);
const options = { timeout: FULL ? 3_600_000 : 120_000 };
const REPLICAS = 120;
/** Fargate's own limit. */
const LAUNCHES_A_SECOND = 20;
const print = (figures) => FULL && console.log(JSON.stringify(figures, null, 1));
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

function newFleet() {
  const fleet = new Fleet(1);
  onTestFinished(() => fleet.close());
  return fleet;
}

/** That many users with a running app, each with WebSockets on two replicas. */
async function crowd(count, { replicas = REPLICAS, isActive = true } = {}) {
  const fleet = newFleet();
  const { clock } = fleet;
  await clock.finish(fleet.addReplica());
  await clock.advance(100);
  const model = await fleet.untilUp((await fleet.start()).id);
  while (fleet.replicas.length < replicas) {
    await clock.finish(fleet.addReplica());
    await clock.advance(50);
  }
  const users = [];
  const join = ({ id, origins, container: { backendId }, resolved: { heartbeatTimeoutMs } }) => {
    const sockets = [pick(fleet.replicas), pick(fleet.replicas)];
    users.push({ id, origins, container: { backendId }, resolved: { heartbeatTimeoutMs }, sockets });
  };
  join(model);
  while (users.length < count) join(await fleet.addCopyOf(model));
  const answers = { own: 0, another: 0, nobody: 0, refused: 0 };
  // Every ten seconds a user's sockets beat, and a burst of requests opens a connection from any replica.
  let turn = 0;
  const use = () => {
    for (let index = turn++ % 100; index < users.length; index += 100) {
      const [user, replica] = [users[index], pick(fleet.replicas)];
      if (user.hasLeft) continue;
      for (const { activity } of [...user.sockets, replica]) activity.touch(user);
      void fleet.connect(replica, user).then((who) => {
        answers[user.hasLeft ? "nobody" : who]++;
        // The caches of all replicas would not fit into one process.
        replica.upstreams.evict(user.id);
      });
    }
  };
  if (isActive) setInterval(use, 100);
  return { fleet, users, join, answers };
}

it("leaves room in ECS's and DynamoDB's rates while Fargate launches all that it can", options, async () => {
  const { fleet, users, join, answers } = await crowd(FULL || 2500);
  const { clock, fargate, table } = fleet;
  fleet.deliveries = () => (chance(0.1) ? [] : [chance(0.05) ? 20_000 : 1000]);
  // The watcher's calls are the same with the shorter pull, and fewer starts need following.
  if (!FULL) fargate.timing.pullMs = 5000;
  const startMs = fargate.timing.provisioningMs + fargate.timing.pullMs + 7000;
  const ended = new Set();
  let started = 0;
  for (const { events } of fleet.replicas) events.on((event) => event.type === "up" && join(event.instance));
  const stayer = () => {
    const user = pick(users);
    return user.hasLeft || user.hasCrashed ? stayer() : user;
  };
  const churn = setInterval(() => {
    void fleet.start().then(() => started++);
    const user = stayer();
    ended.add(user);
    // One in fifty dies by itself, and its user keeps trying.
    if (chance(0.02))
      return void fargate.crash(fargate.tasks.get(Object.assign(user, { hasCrashed: true }).container.backendId));
    user.hasLeft = true;
    void requestStop(pick(fleet.replicas), user.id, { reason: "user" });
  }, 1000 / LAUNCHES_A_SECOND);

  // Until as many starts end as begin.
  await clock.advance(startMs);
  const seconds = FULL ? 60 : 20;
  Object.assign(fargate, { calls: {}, throttled: {} });
  table.resetCounts();
  const sweeping = setInterval(() => fleet.sweep(), 60_000);
  fleet.sweep();
  await clock.advance(seconds * 1000);

  const perSecond = (count) => Math.round((10 * count) / seconds) / 10;
  const ecs = Object.fromEntries(Object.entries(fargate.calls).map(([name, count]) => [name, perSecond(count)]));
  const keys = [...table.partitions.values()];
  const busiest = {};
  for (const { pk, reads, writes } of keys) {
    const [most = 0, mostWrites = 0] = busiest[pk.split("#")[0]] ?? [];
    busiest[pk.split("#")[0]] = [Math.max(most, perSecond(reads)), Math.max(mostWrites, perSecond(writes))];
  }
  const [reads, writes] = ["reads", "writes"].map((kind) => perSecond(sum(keys.map((key) => key[kind]))));
  const rates = { ecs, throttled: { ...fargate.throttled }, calls: perSecond(table.calls), reads, writes };
  print({ ...rates, busiest: Object.entries(busiest).map(String), answers, lambdas: fleet.lambdas });

  expect(ecs.RunTask).toBeGreaterThan(0.98 * LAUNCHES_A_SECOND);
  expect(rates.throttled).toEqual({});
  expect(ecs.DescribeTasks + ecs.ListTasks).toBeLessThan(15);
  for (const [collection, [read, written]] of Object.entries(busiest)) {
    expect(read, `reads of one key of ${collection}`).toBeLessThan(3000);
    expect(written, `writes of one key of ${collection}`).toBeLessThan(1000);
  }
  expect(answers.own).toBeGreaterThan((seconds * (FULL || 1500)) / 10);
  expect(answers.another).toBe(0);

  // Every start comes up, every end is finished, and nobody else is stopped.
  clearInterval(churn);
  clearInterval(sweeping);
  await clock.advance(startMs);
  const statuses = new Map(
    (await clock.finish(fleet.store.instances.listCurrent())).map((one) => [one.id, one.status]),
  );
  expect(users.length).toBe((FULL || 2500) + started);
  expect(users.filter((user) => !ended.has(user) && statuses.get(user.id) !== "Up")).toEqual([]);
  expect([...ended].filter(({ id, hasLeft }) => hasLeft && statuses.has(id))).toEqual([]);
  expect(fleet.complaints.filter((line) => !line.includes("Proxy unreachable/crashed"))).toEqual([]);
});

it("returns to the watcher after it was held up, though every replica has turned to ECS", options, async () => {
  const { fleet, answers } = await crowd(FULL || 2500);
  const { clock, fargate } = fleet;
  setInterval(() => fleet.start(), FULL ? 1000 / LAUNCHES_A_SECOND : 500);
  fargate.invisibleMs = 60_000;
  await clock.advance(15_000);
  fargate.invisibleMs = 0;
  expect(fargate.throttled.DescribeTasks).toBeGreaterThan(100);
  await clock.advance(25_000);

  fargate.throttled = {};
  Object.assign(answers, { own: 0, refused: 0 });
  await clock.advance(5000);
  expect(fargate.throttled).toEqual({});
  expect(answers).toMatchObject({ refused: 0, another: 0 });
  expect(answers.own).toBeGreaterThan(1000);
});

it("does by partition all that one sweep does, and counts for the gauges", options, async () => {
  const count = FULL || 2500;
  const { fleet, users } = await crowd(count, { replicas: 2, isActive: false });
  const { clock, fargate, store } = fleet;
  fleet.deliveries = () => [];
  const [silent, dead] = [users.slice(0, 40), users.slice(40, 45)];
  for (const { id } of users.slice(40)) await store.heartbeats.put([id], clock.now + 3_600_000);
  const { request } = fargate.tasks.get(users[0].container.backendId);
  const orphan = fargate.addRunning({ ...request, startedBy: request.startedBy.replace(/[^/]+$/, "nobody") });
  await store.collection("claim").put(["all", "~nobody"], { holder: "nobody" });
  await store.heartbeats.put(["nobody"], clock.now);
  await store.collection("login-term").put(["eve", "x"], { id: "x", userKey: "eve", expiresAt: clock.now });
  for (const { container } of dead) void fargate.crash(fargate.tasks.get(container.backendId));
  await clock.advance(70_000);
  expect(await readGauges(fleet.replicas[0])).toMatchObject({ RunningInstances: undefined });
  fleet.sweep();
  fargate.calls = {};
  do await clock.advance(10_000);
  while (fleet.lambdas.running > 0);
  print({ ecs: fargate.calls, longestMs: fleet.lambdas.longestMs });

  const reasonsOf = (some) => Promise.all(some.map(async ({ id }) => (await store.instances.get(id)).end?.reason));
  expect(await reasonsOf(silent)).toEqual(silent.map(() => "heartbeat-timeout"));
  expect(await reasonsOf(dead)).toEqual(dead.map(() => "crashed"));
  expect(new Set(await reasonsOf(users.slice(45)))).toEqual(new Set([undefined]));
  expect(orphan.desiredStatus).toBe("STOPPED");
  expect(await store.collection("claim").get(["all", "~nobody"])).toBeUndefined();
  expect(await store.heartbeats.get(["nobody"])).toBeUndefined();
  expect(await store.logins.termsOf("eve")).toEqual([]);
  expect(fleet.complaints.filter((line) => line.includes("Removing"))).toHaveLength(1);

  fleet.sweep();
  await clock.advance(25_000);
  expect(await readGauges(fleet.replicas[0])).toMatchObject({ RunningInstances: count - 45, SignedInUsers: count - 1 });
  await expect(runSweep(fleet.replicas[0], { partition: 16 })).rejects.toThrow("from 0 to 15");
});

it("writes a crowd's heartbeats once for all replicas, never lets one grow old, and loses none", async () => {
  const { clock, store, table } = newFleet();
  const replicas = Array.from({ length: 6 }, () => new Activity(store));
  const users = Array.from({ length: 1500 }, (_, index) => ({
    id: `instance-${index}`,
    resolved: { heartbeatTimeoutMs: 60_000 },
    sockets: [pick(replicas), pick(replicas)],
  }));
  let oldestMs = 0;
  for (let second = 0; second < 130; second++) {
    if (second === 30) table.resetCounts();
    for (const user of second < 90 ? users.filter((_, index) => index % 10 === second % 10) : []) {
      for (const activity of [...user.sockets, pick(replicas)]) activity.touch(user);
      user.usedAt = clock.now;
    }
    for (const activity of replicas) await activity.flush();
    await clock.advance(1000);
    if (second < 30 || second >= 90) continue;
    const keys = [...table.partitions.values()];
    for (const { data } of keys.flatMap(({ items }) => [...items.values()]))
      oldestMs = Math.max(oldestMs, clock.now - Number(data));
    if (second < 89) continue;
    // One key's share of 100,000 such users.
    const perKey = (kind) => (sum(keys.map((key) => key[kind])) / 60 / users.length) * (100_000 / 16);
    expect(perKey("writes")).toBeLessThan(500);
    expect(perKey("reads")).toBeLessThan(2500);
  }
  expect(oldestMs).toBeLessThanOrEqual(31_000);
  for (const { id, usedAt } of users) expect(await store.heartbeats.get([id])).toBe(usedAt);

  // A replica that is shutting down holds nothing back.
  const [first, leaving] = replicas;
  for (const user of users) first.touch(user);
  await first.flush({ all: true });
  await clock.advance(1000);
  for (const user of users) leaving.touch(user);
  await leaving.flush({ all: true });
  expect(await store.heartbeats.get([users[0].id])).toBe(clock.now);
});

it("empties a cluster at ECS's own rate, over as many calls as that takes", options, async () => {
  const { clock, fargate } = newFleet();
  fargate.onEvent = () => {};
  const count = FULL || 3000;
  const turnMs = FULL ? 13 * 60_000 : 30_000;
  while (fargate.tasks.size < count) fargate.addRunning({});
  const began = clock.now;
  let calls = 1;
  while (!(await clock.finish(emptyCluster("apps", clock.now + turnMs, fargate.client())))) calls++;
  print({ calls, minutes: (clock.now - began) / 60_000, ecs: fargate.calls, throttled: fargate.throttled });

  expect([...fargate.tasks.values()].filter(({ lastStatus }) => lastStatus !== "STOPPED")).toEqual([]);
  expect(calls).toBeGreaterThan(2);
  expect(fargate.calls.StopTask).toBeLessThan(1.02 * count);
  // Virtual time: the last tasks' own 20 s, and a pace that fits 100,000 into the 57 minutes that there are.
  expect(clock.now - began).toBeLessThan(20_000 + (count / 100_000) * 57 * 60_000);
});
