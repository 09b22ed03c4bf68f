import { tmpdir } from "node:os";
import { DeployedConfigs } from "../shared/aws/deployed-configs.ts";
import { lambdaDispatcher } from "../shared/aws/dispatcher.ts";
import { createEcsBackend } from "../shared/backends/ecs/backend.ts";
import type { Config } from "../shared/config/index.ts";
import { recordHistory } from "../shared/history/record.ts";
import type { Lifecycle } from "../shared/lifecycle/context.ts";
import { Events } from "../shared/lifecycle/events.ts";
import { createLogger } from "../shared/log/logger.ts";
import { openStore } from "../shared/store/open.ts";
import { withPatience } from "../shared/store/patience.ts";
import type { Store } from "../shared/store/store.ts";
import { recordTelemetry } from "../shared/telemetry/record.ts";
import { SECOND } from "../shared/time.ts";

/** A function is frozen between events, so it looks at the pointer when one arrives. */
const POINTER_TRUST_MS = 5 * SECOND;

const log = createLogger({ json: true });
const configs = new DeployedConfigs(log);
const dispatch = lambdaDispatcher();
const events = new Events(log);

let store: Store | undefined;
let latest: { config: Config; lifecycle: Lifecycle; checkedAt: number } | undefined;
let opening: Promise<Lifecycle> | undefined;

function lifecycleOf(config: Config, store: Store): Lifecycle {
  const backend = createEcsBackend({ config, store, deploymentId: store.deploymentId, dataDir: tmpdir(), log });
  return { store, backend, log, events, dispatch, config: () => config, configAt: (revision) => configs.at(revision) };
}

async function open(): Promise<Lifecycle> {
  if (latest && Date.now() - latest.checkedAt < POINTER_TRUST_MS) return latest.lifecycle;
  await configs.refresh();
  const config = configs.current();
  if (configs.lastFailure) log.error(`Configuration ${config.revision} stays in force. ${configs.lastFailure}`);
  if (!store) {
    store = await withPatience(log, () => openStore(config, tmpdir(), log));
    const recording = { store, events, log, config: () => configs.current() };
    log.follow(recording.config);
    recordHistory(recording);
    recordTelemetry(recording);
  }
  const lifecycle = latest?.config === config ? latest.lifecycle : lifecycleOf(config, store);
  latest = { config, lifecycle, checkedAt: Date.now() };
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
