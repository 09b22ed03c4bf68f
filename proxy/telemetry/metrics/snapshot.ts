import { clock } from "../../../shared/base/clock.ts";
import { MINUTE, SECOND } from "../../../shared/base/time.ts";
import { sinksOf } from "../../../shared/config/telemetry.ts";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import { type PoolStatus, poolStatus } from "../../../shared/lifecycle/pools/status.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { isAdmitted } from "../../../shared/model/instance.ts";
import type { LoginExpiry } from "../../../shared/model/login.ts";
import { isCurrent } from "../../../shared/model/login.ts";
import { isPooled } from "../../../shared/model/pool.ts";
import { waitingEvents } from "../../../shared/reporting/statistics.ts";

/** One minute, and the one by which a login's stored term may lag behind its use. */
const ACTIVE_MS = 2 * MINUTE;

/** The current state of the whole deployment. */
export interface DeploymentSnapshot {
  /** Pre-started containers too. */
  instances: Instance[];
  /** Users' instances that are up. */
  running: Instance[];
  pools: PoolStatus[];
  signedInUsers: number;
  activeUsers: number;
  /** How long the oldest undelivered usage event has waited. */
  sinks: Array<{ name: string; delaySeconds: number }>;
}

const countUsers = (terms: LoginExpiry[]): number => new Set(terms.map(({ userKey }) => userKey)).size;

export async function readDeploymentSnapshot({
  store,
  config,
  apps,
}: Pick<Lifecycle, "store" | "config" | "apps">): Promise<DeploymentSnapshot> {
  const delays = sinksOf(config()).map(async ({ name }) => {
    const [oldest] = await waitingEvents(store).list([name], { limit: 1 });
    return { name, delaySeconds: oldest ? Math.max(clock.now() - oldest.value.at, 0) / SECOND : 0 };
  });
  const [records, terms, sinks] = await Promise.all([
    store.instances.listCurrent(),
    store.logins.allTerms(),
    Promise.all(delays),
  ]);
  const instances = records.filter(isAdmitted);
  const logins = terms.filter(isCurrent);
  const renewedAfter = clock.now() - ACTIVE_MS + config().loginTimeoutMs;
  return {
    instances,
    running: instances.filter((one) => one.status === "Up" && !isPooled(one)),
    pools: await poolStatus(store, apps(), records),
    signedInUsers: countUsers(logins),
    activeUsers: countUsers(logins.filter(({ expiresAt }) => expiresAt > renewedAfter)),
    sinks,
  };
}
