import { beforeEach, describe, expect, it, vi } from "vitest";
import { userKey } from "../../../../shared/access/rules.ts";
import { HOUR, MINUTE } from "../../../../shared/base/time.ts";
import { limitText, usedText } from "../../../../shared/lifecycle/quotas/figures.ts";
import { enterRuns, ledgers, recordUse } from "../../../../shared/lifecycle/quotas/ledger.ts";
import { monthAt } from "../../../../shared/lifecycle/quotas/month.ts";
import { allowanceRefusal, sharedAllowances, standingOf } from "../../../../shared/lifecycle/quotas/standing.ts";
import { recordRun, runsIn } from "../../../../shared/reporting/runs.ts";
import { enterHistory } from "../../../../shared/reporting/usage/catch-up.ts";
import { chargesOf } from "../../../../shared/reporting/usage/charges.ts";
import { totalsBy } from "../../../../shared/reporting/usage/totals.ts";
import { slotScopes } from "../../../../shared/store/reservations.ts";
import { configOf, resultOf } from "../../../support/config.ts";
import { letFakeDateRule } from "../../../support/fake-date.ts";
import { instanceRecord } from "../../../support/instances.ts";
import { recordingLog } from "../../../support/scratch.ts";
import { scratchStore } from "../../../support/store.ts";

const NOW = Date.parse("2027-03-10T12:00Z");
const task = { cores: 1, memoryGb: 2, diskGb: 20, arm: false, spot: false };
const GROUPS = { ana: ["LAB", "STAFF"], bob: ["LAB"], cy: [] };
const fileOf = (keys) => ({
  proxy: { authentication: "simple", users: [{ name: "ana", password: "ana-secret" }], ...keys },
});

letFakeDateRule();
beforeEach(() => void vi.useFakeTimers({ toFake: ["Date"], now: NOW }));

async function site(keys = {}) {
  const store = await scratchStore();
  const config = configOf(fileOf(keys));
  const lifecycle = { store, config: () => config };
  const viewer = (name, other = config) => ({
    config: other,
    user: { name, groups: GROUPS[name] },
    log: recordingLog().log,
  });

  /** An instance that has been up for `hours`, and was pulled a minute before. */
  async function up(name, hours, fields = {}) {
    const ready = Date.now() - hours * HOUR;
    const owner = { name, key: userKey(config, { name }), groups: GROUPS[name] ?? [] };
    const instance = instanceRecord({ owner, reached: { pulling: ready - MINUTE, ready }, ...fields });
    await store.instances.create(instance);
    const claims = [await store.reservations.reserveSlot(slotScopes.user(owner.key, "echo"), -1, instance.id)];
    return store.instances.update(instance.id, () => ({ claims }));
  }
  const withdraw = ({ id }, at = Date.now()) =>
    store.instances.update(id, () => ({ status: "Stopping", end: { reason: "user", at } }));
  /** The rest of a stop. A release from before allowances leaves out the ledger. */
  async function finish(instance, { hasLedger = true } = {}) {
    if (hasLedger) await recordUse(lifecycle, instance);
    await store.reservations.release(instance.claims, instance.id);
    const stopped = await store.instances.update(instance.id, () => ({ status: "Stopped" }));
    await recordRun(lifecycle, { type: "stopped", instance: stopped });
    await store.instances.archive(stopped);
    return instance;
  }
  const ran = async (name, hours, fields, how) => finish(await withdraw(await up(name, hours, fields)), how);
  const hoursOf = async (name) => (await standingOf(store, viewer(name))).used.hours;
  return { store, config, lifecycle, viewer, up, withdraw, finish, ran, hoursOf };
}

const later = (ms) => vi.setSystemTime(Date.now() + ms);
const onFargate = (size = task) => ({ container: { name: "task" }, resolved: { task: size } });

describe("a user's month", () => {
  it("has the figures of the usage pages, also after the prices have changed", async () => {
    const { store, config, viewer, up, ran } = await site({ "allowance-time-zone": "Europe/Brussels" });
    const pool = await up("pool", 30, { ...onFargate({ ...task, cores: 4 }), pool: { seats: 4, holders: [] } });
    const seat = { seat: { id: pool.id }, settings: { seatWaitMs: 1 } };
    await ran("ana", 400, onFargate());
    await ran("ana", 2, onFargate({ ...task, arm: true, spot: true }));
    await ran("ana", 0, { ...onFargate(), reached: { pulling: NOW - 5000 } });
    await ran("ana", 3, seat);
    await ran("bob", 7);
    await Promise.all([up("ana", 1.5, onFargate()), up("ana", 0.5, seat), up("bob", 1)]);
    later(HOUR);

    const period = { from: Date.parse("2027-02-28T23:00Z"), to: Date.now() };
    const { runs } = await runsIn(store, period, await store.instances.listCurrent());
    for (const prices of [
      config,
      configOf(fileOf({ "allowance-time-zone": "CET", "fargate-prices": { "cpu-hour": 3 } })),
    ]) {
      const report = await totalsBy("user", await chargesOf(runs, period, prices.fargatePrices), period);
      const [ana, bob] = ["ana", "bob"].map((name) => report.find(({ user }) => user === name));
      expect(ana.hours).toBeCloseTo(229 + 2 + 3 + 2.5 + 1.5, 9);
      expect((await standingOf(store, viewer("ana", prices))).used).toEqual({
        hours: expect.closeTo(ana.hours, 9),
        cost: expect.closeTo(ana.cost, 9),
      });
      expect((await standingOf(store, viewer("bob", prices))).used).toEqual({ hours: bob.hours });
    }
  });

  it("counts a run at every point of its stop, and once however often and late that is repeated", async () => {
    const { lifecycle, up, withdraw, finish, ran, hoursOf } = await site({ "history-retention": 0 });
    const stopping = await withdraw(await up("ana", 2));
    expect(await hoursOf("ana")).toBe(2);
    await Promise.all([recordUse(lifecycle, stopping), recordUse(lifecycle, stopping)]);
    expect(await hoursOf("ana")).toBe(2);
    await finish(stopping);
    expect(await hoursOf("ana")).toBe(2);

    await Promise.all(Array.from({ length: 24 }, () => ran("ana", 1)));
    later(HOUR);
    await ran("ana", 1);
    const [{ value }] = await ledgers(lifecycle.store).all();
    expect([value.settled.hours, Object.keys(value.recent).length]).toEqual([26, 1]);
    await recordUse(lifecycle, stopping);
    expect(await hoursOf("ana")).toBe(27);
  });

  it("misses neither a stop that was stuck nor one that is dated in the past", async () => {
    const { lifecycle, up, withdraw, finish, ran, hoursOf } = await site();
    const [stuck, dead] = [await withdraw(await up("ana", 100)), await up("ana", 50)];
    for (let count = 0; count < 22; count++) await ran("ana", 1);
    later(HOUR);
    await ran("ana", 1);
    const found = await withdraw(dead, NOW);
    expect(await hoursOf("ana")).toBe(173);
    for (const instance of [stuck, found]) await recordUse(lifecycle, await finish(instance));
    expect(await hoursOf("ana")).toBe(173);
  });

  it("takes all of one user's stops that come at once, without their writes competing", async () => {
    const { store, config, lifecycle, hoursOf } = await site();
    const owner = { name: "ana", key: userKey(config, { name: "ana" }), groups: [] };
    const fields = { owner, reached: { ready: NOW - HOUR }, end: { reason: "shutdown", at: NOW } };
    const writes = vi.spyOn(store.table, "put");
    await Promise.all(Array.from({ length: 200 }, () => recordUse(lifecycle, instanceRecord(fields))));
    expect(await hoursOf("ana")).toBe(200);
    expect(writes.mock.calls.length).toBeLessThanOrEqual(200);
  });

  it("stays one small item however many runs end at once", async () => {
    const { store, config, hoursOf } = await site();
    const runs = Array.from({ length: 20_000 }, (_, index) => [`run-${index}`, { hours: 0.25, endedAt: NOW - index }]);
    const ana = { key: userKey(config, { name: "ana" }), name: "ana" };
    for (const _ of [1, 2]) await enterRuns(store, ana, monthAt(NOW, "UTC"), runs);
    expect(await hoursOf("ana")).toBe(5000);
  });

  it("takes from the history what an earlier release stopped, and nothing twice", async () => {
    const { store, lifecycle, viewer, ran, up, hoursOf } = await site({
      allowances: [{ groups: "lab", hours: 99, shared: true }],
    });
    await ran("ana", 4, {}, { hasLedger: false });
    await ran("bob", 5, {}, { hasLedger: false });
    for (let count = 0; count < 22; count++) await ran("ana", 1);
    later(HOUR);
    await ran("ana", 1);
    await ran("ana", 8, {}, { hasLedger: false });
    await up("ana", 0.5);
    expect(await hoursOf("ana")).toBe(23.5);
    for (const _ of [1, 2]) {
      await enterHistory(lifecycle);
      expect([await hoursOf("ana"), await hoursOf("bob")]).toEqual([35.5, 5]);
    }
    later(MINUTE);
    expect((await standingOf(store, viewer("ana"))).allowances[0].used.hours).toBeCloseTo(40.5 + 1 / 60);
  });

  it("begins afresh at midnight in its time zone, with what is still running", async () => {
    const keys = { "allowance-time-zone": "America/New_York", allowances: [{ hours: 10 }] };
    const { store, viewer, ran, up, hoursOf } = await site(keys);
    vi.setSystemTime(Date.parse("2027-04-01T03:59Z"));
    await ran("ana", 9);
    await up("ana", 1);
    expect(await allowanceRefusal(store, viewer("ana"))).toMatchObject({
      code: "allowance",
      until: Date.parse("2027-04-01T04:00Z"),
      message:
        "The monthly allowance of 10 hours is used up. It is reset on 1 April 2027 (America/New_York). Apps that are running go on.",
    });
    later(31 * MINUTE);
    expect([await hoursOf("ana"), await allowanceRefusal(store, viewer("ana"))]).toEqual([0.5, undefined]);
  });
});

describe("the rules", () => {
  it("give a user the first of their own, and every shared one", async () => {
    const allowances = [
      { groups: "Lab", hours: 20, shared: true },
      { users: "ana", hours: -1 },
      { groups: "lab", hours: 5 },
      { hours: 1.5 },
      { cost: 3, shared: true, name: "Acme" },
    ];
    const { store, config, viewer, ran, up } = await site({
      allowances,
      "fargate-prices": { "cpu-hour": 1, currency: "EUR" },
    });
    const summary = async (name) =>
      (await standingOf(store, viewer(name))).allowances.map(({ name, hours, used }) => [name, hours, used.hours]);
    const refusal = async (name) => (await allowanceRefusal(store, viewer(name)))?.message.split(" is used up")[0];
    await Promise.all([ran("ana", 12), up("bob", 4), ran("cy", 1)]);
    expect(await summary("ana")).toEqual([
      ["Lab", 20, 16],
      ["Acme", undefined, 17],
    ]);
    expect(await summary("bob")).toEqual([
      [undefined, 5, 4],
      ["Lab", 20, 16],
      ["Acme", undefined, 17],
    ]);
    expect(await summary("cy")).toEqual([
      [undefined, 1.5, 1],
      ["Acme", undefined, 17],
    ]);
    expect(await sharedAllowances(store, config, monthAt(NOW, "UTC"))).toMatchObject([
      { name: "Lab", hours: 20, used: { hours: 16 } },
      { name: "Acme", cost: 3, used: { hours: 17 } },
    ]);
    expect(await Promise.all(["ana", "bob", "cy"].map(refusal))).toEqual([undefined, undefined, undefined]);

    later(4 * HOUR);
    expect(await Promise.all(["ana", "bob", "cy"].map(refusal))).toEqual([
      "The shared monthly allowance of 20 hours for Lab",
      "The monthly allowance of 5 hours",
      undefined,
    ]);
    await ran("bob", 3, onFargate());
    later(MINUTE);
    expect(await refusal("cy")).toBe("The shared monthly allowance of 3 EUR for Acme");
    const visitor = { ...viewer("cy"), user: { name: "cy", groups: [], anonymous: true } };
    expect(await allowanceRefusal(store, visitor)).toBeUndefined();
  });

  it.each([
    [[{ groups: "lab" }], "errors", "proxy.allowances[0]", "Set hours, cost or both"],
    [[{ hours: "40h" }], "errors", "proxy.allowances[0].hours", "a number without a unit"],
    [[{ hours: -2 }], "errors", "proxy.allowances[0].hours", "-1 for no limit"],
    [[{ hours: "" }], "errors", "proxy.allowances[0].hours", "-1 for no limit"],
    [[{ hours: null }], "errors", "proxy.allowances[0].hours", "-1 for no limit"],
    [[{ users: "", hours: -1 }], "errors", "proxy.allowances[0].users", "This is empty"],
    [[{ groups: [], hours: -1 }], "errors", "proxy.allowances[0].groups", "This is empty"],
    [[{ hours: 1 }, { users: "ana", hours: 2 }], "warnings", "proxy.allowances[1]", "never applies"],
    [[{ cost: 5 }], "warnings", "proxy.allowances[0].cost", "Only Fargate"],
    [[{ group: "lab", hours: -1 }], "errors", "proxy.allowances[0].group", "groups"],
  ])("are checked: %j", (allowances, kind, key, message) => {
    expect(resultOf(fileOf({ allowances }))[kind]).toContainEqual(
      expect.objectContaining({ key, message: expect.stringContaining(message) }),
    );
  });
});

it.each([
  [20 / 3600, 0.01, "0.005 of 0.01"],
  [39.999, 40, "39.99 of 40"],
  [40, 40, "40 of 40"],
  [1.0051, 1.005, "1.005 of 1.005"],
  [0, 0.0001, "0 of 0.0001"],
])("shows a use of %d against %d as %s", (used, limit, shown) => {
  expect(`${usedText(used, limit)} of ${limitText(limit)}`).toBe(shown);
});
