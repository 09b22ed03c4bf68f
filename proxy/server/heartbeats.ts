import { clock } from "../../shared/base/clock.ts";
import { SECOND } from "../../shared/base/time.ts";
import { coverageIntervalMs, extendCoverage, resetCoverage } from "../../shared/lifecycle/core/heartbeat-coverage.ts";
import type { Services } from "./services.ts";

type Parts = Pick<Services, "background" | "store" | "activity" | "config">;

/** From now on, stores the use of apps that this server sees, and that it has been able to. */
export function recordHeartbeats({ background, store, activity, config }: Parts): void {
  let coveredAt = 0;

  background.repeat(
    "record-heartbeats",
    () => Math.min(config().heartbeatRate / 2, SECOND),
    async () => {
      await activity.flush().catch(async (error) => {
        // A store that throttles lets some writes through, so the other replicas may be extending the coverage.
        if (clock.now() - activity.flushedAt > coverageIntervalMs(config())) await resetCoverage(store);
        throw error;
      });
      if (Math.abs(clock.now() - coveredAt) < coverageIntervalMs(config()) * 0.6) return;
      await extendCoverage(store, config());
      coveredAt = clock.now();
    },
  );
}
