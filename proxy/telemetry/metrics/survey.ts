import { sinksOf } from "../../../shared/config/telemetry.ts";
import type { Lifecycle } from "../../../shared/lifecycle/context.ts";
import type { Instance } from "../../../shared/lifecycle/instance.ts";
import { type PoolStatus, poolStatus } from "../../../shared/seats/status.ts";
import { isCurrent, type LoginTerm } from "../../../shared/store/logins.ts";
import { waitingEvents } from "../../../shared/telemetry/usage-events.ts";
import { MINUTE, SECOND } from "../../../shared/time.ts";

/** One minute, and the one by which a login's stored term may lag behind its use. */
const ACTIVE_MS = 2 * MINUTE;

/** How the whole deployment stands now. */
export interface Survey {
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

const countUsers = (terms: LoginTerm[]): number => new Set(terms.map(({ userKey }) => userKey)).size;

export async function takeSurvey({ store, config }: Pick<Lifecycle, "store" | "config">): Promise<Survey> {
  const delays = sinksOf(config()).map(async ({ name }) => {
    const [oldest] = await waitingEvents(store).list([name], { limit: 1 });
    return { name, delaySeconds: oldest ? Math.max(Date.now() - oldest.value.at, 0) / SECOND : 0 };
  });
  const [records, terms, sinks] = await Promise.all([
    store.instances.listCurrent(),
    store.logins.allTerms(),
    Promise.all(delays),
  ]);
  const instances = records.filter(({ claims }) => claims);
  const logins = terms.filter(isCurrent);
  const renewedAfter = Date.now() - ACTIVE_MS + config().loginTimeoutMs;
  return {
    instances,
    running: instances.filter(({ status, pool }) => status === "Up" && !pool),
    pools: await poolStatus({ store, config }, records),
    signedInUsers: countUsers(logins),
    activeUsers: countUsers(logins.filter(({ expiresAt }) => expiresAt > renewedAfter)),
    sinks,
  };
}
