import { TEARDOWN_MINUTES } from "../shared/aws/constants.ts";
import { emptyCluster } from "../shared/aws/empty-cluster.ts";
import { clock } from "../shared/base/clock.ts";
import { BerthError } from "../shared/base/errors.ts";
import { MINUTE } from "../shared/base/time.ts";
import { customResource } from "./custom-resource.ts";

/** Of the 15 minutes that a function lasts. */
const TURN_MS = 13 * MINUTE;
/** CloudFormation must have its reply before it gives up. */
const IN_ALL_MS = (TEARDOWN_MINUTES - 3) * MINUTE;

export const handler = customResource<{ Cluster: string }>(
  "teardown",
  async ({ RequestType, ResourceProperties, StartedAt }) => {
    if (RequestType !== "Delete") return undefined;
    const { Cluster } = ResourceProperties;
    const giveUpAt = StartedAt + IN_ALL_MS;
    if (await emptyCluster(Cluster, Math.min(clock.now() + TURN_MS, giveUpAt))) return undefined;
    if (clock.now() < giveUpAt) return "unfinished";
    const message = `Tasks are still running in ${Cluster}.`;
    throw new BerthError({ code: "apps_still_running", message, remedy: "Delete the stack again." });
  },
);
