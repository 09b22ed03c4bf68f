import { expect, it, onTestFinished, vi } from "vitest";
import { HOUR, SECOND } from "../../../../shared/base/time.ts";
import { endedRuns } from "../../../../shared/reporting/runs.ts";
import { Timeline } from "../../../../shared/store/timeline.ts";
import { startBerth } from "../../../support/in-process.ts";

/** Up for an hour, and gone at `at`. */
const hourLong = (id, at, task) => ({
  ...{ id, appId: id, user: "ana", at, task },
  reached: { queued: at - HOUR, pulling: at - HOUR, starting: at - HOUR, ready: at - HOUR },
  end: { at, reason: "user" },
});

it("prices usage by each key of fargate-prices", async () => {
  const prices = {
    currency: "EUR",
    "cpu-hour": 1,
    "memory-gb-hour": 10,
    "arm-cpu-hour": 100,
    "arm-memory-gb-hour": 1000,
    "storage-gb-hour": 10_000,
    "spot-discount": 75,
  };
  const berth = await startBerth({ proxy: { "fargate-prices": prices } });
  const plain = { cores: 2, memoryGb: 4, diskGb: 20, arm: false, spot: false };
  const tasks = { arm: { arm: true }, disk: { diskGb: 23 }, plain: {}, spot: { spot: true } };
  for (const [id, task] of Object.entries(tasks)) {
    await endedRuns(berth.services.store).add(hourLong(id, Date.now() - SECOND, { ...plain, ...task }), HOUR);
  }
  const root = berth.script("root");
  const { data } = await root.get("api/v1/usage?sort=app_id");
  expect(data.map(({ app_id, cost, currency }) => `${app_id} ${cost} ${currency}`)).toEqual([
    "arm 4200 EUR",
    "disk 30042 EUR",
    "plain 42 EUR",
    "spot 10.5 EUR",
  ]);
  expect((await root.get("admin/usage")).text).toContain("EUR");
});

it("reads a bounded number of runs, and never passes off a part as the whole", async () => {
  const root = (await startBerth()).script("root");
  const now = Date.now();
  // Storing this many would take minutes.
  const read = vi.spyOn(Timeline.prototype, "read");
  onTestFinished(() => read.mockRestore());
  read.mockImplementation(async (_period, limit) =>
    Array.from({ length: limit }, (_, index) => hourLong("echo", now - index * SECOND)),
  );
  const earliest = new Date(now - 100_000 * SECOND + 1).toISOString();
  for (const list of ["usage", "usage/timeline"]) {
    expect(await root.get(`api/v1/${list}`)).toMatchObject({
      code: 422,
      errors: { from: [expect.stringContaining(earliest)] },
    });
  }
  expect((await root.get("admin/usage")).text).toMatch(new RegExp(`figures start at\\s+<time datetime="${earliest}"`));
});
