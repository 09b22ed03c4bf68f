import { tmpdir } from "node:os";
import { DeployedConfigs } from "../shared/aws/deployed-configs.ts";
import { lambdaDispatcher } from "../shared/aws/dispatcher.ts";
import { createEcsBackend } from "../shared/backends/ecs/backend.ts";
import { clock } from "../shared/base/clock.ts";
import { BerthError } from "../shared/base/errors.ts";
import { createLogger } from "../shared/base/log/logger.ts";
import { SECOND } from "../shared/base/time.ts";
import { catalogOf, liveCatalog } from "../shared/catalog/catalog.ts";
import type { Config } from "../shared/config/index.ts";
import type { Lifecycle } from "../shared/lifecycle/core/context.ts";
import { Events } from "../shared/model/events.ts";
import { isInstanceId } from "../shared/model/instance-id.ts";
import { startReporting } from "../shared/reporting/reporting.ts";
import { openStore } from "../shared/store/open.ts";
import { retryOnStoreOutage } from "../shared/store/retry.ts";
import type { Store } from "../shared/store/store.ts";

/** A function is frozen between events, so it looks at the pointer when one arrives. */
const POINTER_CACHE_TTL_MS = 5 * SECOND;

const log = createLogger({ json: true });
const configs = new DeployedConfigs(log);
const configAt = (revision: string): Promise<Config> => configs.at(revision);
const dispatch = lambdaDispatcher();

let events = new Events(log);
let store: Store | undefined;
let latest: { config: Config; lifecycle: Lifecycle; checkedAt: number } | undefined;
let opening: Promise<Lifecycle> | undefined;

function lifecycleOf(config: Config, store: Store): Lifecycle {
  const { deploymentId } = store;
  const backend = createEcsBackend({ config, store, deploymentId, dataDir: tmpdir(), log, isWatched: true });
  const apps = catalogOf(config, configAt, store);
  return { store, backend, log, events, dispatch, config: () => config, configAt, apps: () => apps };
}

const storeOf = ({ dynamodb, encryptionKey }: Config): string => `${dynamodb.table} ${encryptionKey}`;

async function open(): Promise<Lifecycle> {
  if (latest && clock.now() - latest.checkedAt < POINTER_CACHE_TTL_MS) return latest.lifecycle;
  await configs.refresh();
  const config = configs.current();
  if (configs.lastFailure) log.error(`Configuration ${config.revision} stays in force. ${configs.lastFailure}`);
  // A deploy can adopt a restored table while this function is warm.
  if (!store || !latest || storeOf(latest.config) !== storeOf(config)) {
    store = await retryOnStoreOutage(log, () => openStore(config, tmpdir(), log));
    events = new Events(log);
    const inForce = (): Config => configs.current();
    log.follow(inForce);
    startReporting({ store, events, log, config: inForce, apps: liveCatalog(inForce, configAt) });
  }
  const lifecycle = latest?.config === config ? latest.lifecycle : lifecycleOf(config, store);
  latest = { config, lifecycle, checkedAt: clock.now() };
  return lifecycle;
}

/** A Lambda handler for one step of the lifecycle. */
export function lifecycleHandler<Event>(
  step: (lifecycle: Lifecycle, event: Event) => Promise<void>,
): (event: Event) => Promise<void> {
  return async (event) => {
    opening ??= open().finally(() => {
      opening = undefined;
    });
    try {
      await step(await opening, event);
    } finally {
      await events.settled();
    }
  };
}

/** All that `launch` and `stop` are told. What to run, and whether to, they read from the table. */
export function instanceIdOf(event: { id?: unknown } | null): string {
  if (typeof event?.id === "string" && isInstanceId(event.id)) return event.id;
  throw new BerthError({ code: "bad_event", message: 'The event must be { "id": "<an instance\'s id>" }.' });
}
