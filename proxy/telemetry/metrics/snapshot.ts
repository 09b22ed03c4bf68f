import { clock } from "../../../shared/base/clock.ts";
import { MINUTE, SECOND } from "../../../shared/base/time.ts";
import { sinksOf } from "../../../shared/config/telemetry.ts";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import { type PoolStatus, poolStatus } from "../../../shared/lifecycle/pools/status.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { hasUser, isAdmitted } from "../../../shared/model/instance.ts";
import type { LoginExpiry } from "../../../shared/model/login.ts";
import { isCurrent } from "../../../shared/model/login.ts";
import type { CloudWatchName } from "../../../shared/reporting/constants.ts";
import { readTally } from "../../../shared/reporting/metrics/tallies.ts";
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

type Parts = Pick<Lifecycle, "store" | "config" | "apps">;

function readSinks({ store, config }: Parts): Promise<DeploymentSnapshot["sinks"]> {
  const delays = sinksOf(config()).map(async ({ name }) => {
    const [oldest] = await waitingEvents(store).list([name], { limit: 1 });
    return { name, delaySeconds: oldest ? Math.max(clock.now() - oldest.value.at, 0) / SECOND : 0 };
  });
  return Promise.all(delays);
}

/** For CloudWatch. Of a large deployment it takes the sweep's counts, and leaves them out while one is missing. */
export async function readGauges(parts: Parts): Promise<Partial<Record<CloudWatchName, number>>> {
  const { store, apps } = parts;
  const isLarge = await store.isLarge();
  const snapshot = isLarge ? undefined : await readDeploymentSnapshot(parts);
  const tally = isLarge ? await readTally(store) : undefined;
  const pools = snapshot?.pools ?? (await poolStatus(store, apps(), []));
  const sinks = snapshot?.sinks ?? (await readSinks(parts));
  return {
    RunningInstances: snapshot?.running.length ?? tally?.running,
    SignedInUsers: (snapshot ?? tally)?.signedInUsers,
    FreeSeats: snapshot ? pools.reduce((sum, { seats }) => sum + seats.free, 0) : tally?.freeSeats,
    WaitingUsers: pools.reduce((sum, { waiting }) => sum + waiting, 0),
    UsageEventsDelay: Math.max(0, ...sinks.map(({ delaySeconds }) => delaySeconds)),
  };
}

export async function readDeploymentSnapshot(parts: Parts): Promise<DeploymentSnapshot> {
  const { store, config, apps } = parts;
  const [records, terms, sinks] = await Promise.all([
    store.instances.listCurrent(),
    store.logins.allTerms(),
    readSinks(parts),
  ]);
  const instances = records.filter(isAdmitted);
  const logins = terms.filter(isCurrent);
  const renewedAfter = clock.now() - ACTIVE_MS + config().loginTimeoutMs;
  return {
    instances,
    running: instances.filter((one) => one.status === "Up" && hasUser(one)),
    pools: await poolStatus(store, apps(), records),
    signedInUsers: countUsers(logins),
    activeUsers: countUsers(logins.filter(({ expiresAt }) => expiresAt > renewedAfter)),
    sinks,
  };
}
