import { randomUUID } from "node:crypto";
import pMap from "p-map";
import { clock } from "../../../shared/base/clock.ts";
import { DAY, HOUR, SECOND } from "../../../shared/base/time.ts";
import { parseConfig } from "../../../shared/config/index.ts";
import { endedRuns } from "../../../shared/reporting/runs.ts";
import { openStore } from "../../../shared/store/open.ts";
import { recordingLog } from "../../support/scratch.ts";

/** A prime, so that users and apps pair up in many ways. */
const USERS = 997;

/** Gives an embedded store `count` runs that ended in the last six days. */
export async function addRuns(dataDir, count, appIds) {
  const now = clock.now();
  const runOf = (index) => {
    const at = now - Math.round((6 * DAY * index) / count);
    const queued = at - HOUR - (index % 3000) * SECOND;
    return {
      id: randomUUID(),
      appId: appIds[index % appIds.length],
      user: `user-${index % USERS}`,
      reached: {
        queued,
        provisioning: queued + 50,
        pulling: queued + 900,
        starting: queued + 4000,
        ready: queued + 7000,
      },
      end: { at: at - SECOND, reason: index % 50 === 0 ? "crashed" : "user" },
      at,
      task: { cores: 1, memoryGb: 2, diskGb: 20, arm: false, spot: false },
    };
  };
  const store = await openStore(parseConfig("", { env: {} }).config, dataDir, recordingLog().log);
  try {
    const runs = endedRuns(store);
    await pMap(Array(count).keys(), (index) => runs.add(runOf(index), 30 * DAY), { concurrency: 500 });
  } finally {
    await store.close();
  }
}
