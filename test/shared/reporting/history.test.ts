import { expect, it, vi } from "vitest";
import { createLogger } from "../../../shared/base/log/logger.ts";
import { DAY } from "../../../shared/base/time.ts";
import { catalogOf } from "../../../shared/catalog/catalog.ts";
import { Events } from "../../../shared/model/events.ts";
import { History } from "../../../shared/reporting/history/history.ts";
import { startReporting } from "../../../shared/reporting/reporting.ts";
import { runsIn } from "../../../shared/reporting/runs.ts";
import { configOf } from "../../support/config.ts";
import { letFakeDateRule } from "../../support/fake-date.ts";
import { instanceRecord } from "../../support/instances.ts";
import { recordingLog } from "../../support/scratch.ts";
import { scratchStore, sharedTable } from "../../support/store.ts";

letFakeDateRule();

const ever = { from: 0, to: Date.now() + 100 * DAY };

function recorder(store, historyRetention = DAY) {
  const events = new Events(recordingLog().log);
  const config = configOf({ "proxy.history-retention": `${historyRetention}ms` });
  startReporting({ store, events, log: createLogger(), config: () => config, apps: () => catalogOf(config) });
  return (...told) => {
    for (const event of told) events.emit(event);
    return events.settled();
  };
}

const sharedStore = async () =>
  scratchStore({ dynamodb: (await sharedTable()).dynamodb, encryptionKey: "k".repeat(44) });

it("reads a period's newest events in order, from all shards", async () => {
  const history = new History(await sharedStore());
  const start = Date.now() - 1000;
  const numbers = Array.from({ length: 60 }, (_, index) => index);
  const event = (index) => ({ id: String(index), at: start + index, type: index % 3 ? "signed-in" : "crashed" });
  await Promise.all(numbers.map((index) => history.add(event(index), DAY)));
  const period = { from: start + 10, to: start + 50 };
  expect(await history.read(period, 100)).toEqual(numbers.slice(10, 50).reverse().map(event));
  expect(await history.read(period, 3)).toEqual([49, 48, 47].map(event));
  expect(await history.readFailures(period, 2)).toEqual([48, 45].map(event));
});

it("reads the newest also when one shard holds them all", async () => {
  const history = new History(await sharedStore());
  const start = Date.now();
  const events = Array.from({ length: 50 }, (_, index) => ({ id: "same", at: start - index, type: "crashed" }));
  await Promise.all(events.map((event) => history.add(event, DAY)));
  expect(await history.readFailures(ever, 40)).toEqual(events.slice(0, 40));
});

it("keeps one event for a change that every replica tells of, and another for its rollback", async () => {
  const store = await sharedStore();
  const replicas = [recorder(store), recorder(store), recorder(store)];
  for (const revision of ["a", "b", "a"]) {
    await Promise.all(replicas.map((tell) => tell({ type: "config-changed", revision, message: "Changed." })));
  }
  await Promise.all(replicas.map((tell) => tell({ type: "config-refused", message: "Line 3 is wrong." })));
  const kept = await new History(store).read(ever, 100);
  expect(kept.map(({ revision, message }) => revision ?? message)).toEqual(["Line 3 is wrong.", "a", "b", "a"]);
});

it("finds a reference that another replica gave out, for seven days however short the history is", async () => {
  const store = await sharedStore();
  const reference = "0123456789ab";
  await recorder(store)({ type: "refused", reason: "forbidden", message: "No.", reference });
  vi.setSystemTime(Date.now() + 6 * DAY);
  expect(await new History(store).read(ever, 9)).toEqual([]);
  expect(await new History(store).byReference(reference)).toMatchObject({ message: "No." });
  vi.setSystemTime(Date.now() + 2 * DAY);
  expect(await new History(store).byReference(reference)).toBeUndefined();
});

it("keeps events and usage for the retention, and nothing with none", async () => {
  const store = await scratchStore();
  const end = { reason: "user", at: Date.now() };
  const instance = instanceRecord({ status: "Stopped", end, updatedAt: end.at });
  const counts = async () => [
    (await new History(store).read(ever, 9)).length,
    (await runsIn(store, ever, [])).runs.length,
  ];
  await recorder(store, 0)({ type: "stopping", instance }, { type: "stopped", instance });
  expect(await counts()).toEqual([0, 0]);
  await recorder(store)({ type: "stopping", instance }, { type: "stopped", instance });
  expect(await counts()).toEqual([1, 1]);
  vi.setSystemTime(Date.now() + DAY + 1);

  expect(await counts()).toEqual([0, 0]);
});

it("keeps no token or cookie", async () => {
  const store = await scratchStore();
  await recorder(store)(
    { type: "signed-in", user: { name: "ana", groups: [], identity: { accessToken: "canary" } } },
    { type: "signed-out", loginId: "canary", userName: "ana", expired: true },
  );
  const kept = await new History(store).read(ever, 9);
  expect(kept).toMatchObject([
    { type: "signed-out", reason: "login-expired" },
    { type: "signed-in", user: "ana" },
  ]);
  expect(JSON.stringify(kept)).not.toContain("canary");
});
