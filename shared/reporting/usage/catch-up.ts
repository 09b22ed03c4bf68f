// A release from before allowances kept no ledgers, so the runs that it stopped this month are entered from the history.
import pMap from "p-map";
import { userKey } from "../../access/rules.ts";
import { clock } from "../../base/clock.ts";
import { forEachInSlices } from "../../base/slices.ts";
import { DAY, HOUR, MINUTE } from "../../base/time.ts";
import type { Lifecycle, ServerLifecycle } from "../../lifecycle/core/context.ts";
import { type EndedUse, enterRuns } from "../../lifecycle/quotas/ledger.ts";
import { monthAt } from "../../lifecycle/quotas/month.ts";
import { useOfRun } from "../../lifecycle/quotas/use.ts";
import { runsIn } from "../runs.ts";

/** After the first pass. The later ones are for replicas and Lambdas of that release that were still at work. */
const PASSES_AFTER_MS = [0, HOUR, DAY];
const KEY = ["month-use"] as const;

/** It may run at any time: the ledgers count no run twice. */
export async function enterHistory({ store, config }: Pick<Lifecycle, "store" | "config">): Promise<void> {
  const month = monthAt(clock.now(), config().allowanceTimeZone);
  const current = await store.instances.listCurrent();
  const notStopped = new Set(current.filter(({ status }) => status !== "Stopped").map(({ id }) => id));
  const runs = new Map((await runsIn(store, month, current)).runs.map((run) => [run.id, run]));
  const byUser = new Map<
    string,
    { name: string; latestId: string; endedAt: number; uses: Array<[string, EndedUse]> }
  >();
  await forEachInSlices(runs.values(), (run) => {
    const { id, user: name, end } = run;
    if (name === undefined || !end || notStopped.has(id)) return;
    const key = userKey(config(), { name });
    const user = byUser.get(key) ?? { name, latestId: id, endedAt: end.at, uses: [] };
    if (end.at > user.endedAt) Object.assign(user, { latestId: id, endedAt: end.at });
    user.uses.push([id, { ...useOfRun(run, runs.get(run.seatIn ?? ""), month), endedAt: end.at }]);
    byUser.set(key, user);
  });
  await pMap(
    byUser,
    async ([key, { name, latestId, uses }]) => {
      // A run has no groups. The instance's record has, for the week that it is kept.
      const owner = (await store.instances.get(latestId))?.owner;
      if (!owner?.anonymous) await enterRuns(store, { key, name, groups: owner?.groups }, month, uses);
    },
    { concurrency: 4 },
  );
}

export function catchUpMonthUse(lifecycle: ServerLifecycle): void {
  const { background, store, config } = lifecycle;
  const progress = store.collection<{ firstAt: number; passes: number }>("migration");
  let isDone = false;
  const pass = async (): Promise<void> => {
    if (isDone || config().authentication === "none") return;
    const { firstAt, passes } = (await progress.get(KEY)) ?? { firstAt: clock.now(), passes: 0 };
    isDone = passes >= PASSES_AFTER_MS.length;
    if (clock.now() < firstAt + (PASSES_AFTER_MS[passes] ?? Infinity)) return;
    await store.leases.hold({ name: "month-use", durationMs: 5 * MINUTE, heldBy: "replica" }, async () => {
      await enterHistory(lifecycle);
      await progress.put(KEY, { firstAt, passes: passes + 1 });
    });
  };
  void background.run("catch-up-use", pass);
  background.repeat("catch-up-use", () => 10 * MINUTE, pass);
}
