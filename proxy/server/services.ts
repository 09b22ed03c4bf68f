import { loadBackend } from "../../shared/backends/load.ts";
import { recordHistory } from "../../shared/history/record.ts";
import type { Dispatch, Lifecycle } from "../../shared/lifecycle/context.ts";
import { Events } from "../../shared/lifecycle/events.ts";
import { launch } from "../../shared/lifecycle/launch.ts";
import { stop } from "../../shared/lifecycle/stop.ts";
import type { Logger } from "../../shared/log/logger.ts";
import type { Store } from "../../shared/store/store.ts";
import { recordTelemetry } from "../../shared/telemetry/record.ts";
import { Callers } from "../auth/callers.ts";
import type { LoginMethod } from "../auth/method.ts";
import { loadLoginMethod } from "../auth/methods/index.ts";
import { Activity } from "../gateway/activity.ts";
import { Routes } from "../gateway/routes.ts";
import { Sockets } from "../gateway/sockets.ts";
import { Latency } from "../telemetry/latency.ts";
import { Background } from "./background.ts";
import { LiveConfig } from "./live/live-config.ts";
import type { ConfigSource } from "./live/source.ts";

export interface ServerOptions {
  configs: ConfigSource;
  dataDir: string;
  log: Logger;
  /** Has instances launched and stopped elsewhere. The sweep is then left to that side too. */
  remote?: Dispatch;
}

/** The parts of one running server. */
export interface Services extends Lifecycle {
  background: Background;
  liveConfig: LiveConfig;
  loginMethod: LoginMethod;
  callers: Callers;
  activity: Activity;
  routes: Routes;
  sockets: Sockets;
  latency: Latency;
}

export async function createServices(
  { configs, dataDir, log, remote }: ServerOptions,
  store: Store,
): Promise<Services> {
  const events = new Events(log);
  const liveConfig = new LiveConfig(configs, events, log.named("config"), { launchesHere: !remote });
  const config = liveConfig.inForce;
  const [backend, loginMethod] = await Promise.all([
    loadBackend({ config, store, deploymentId: store.deploymentId, dataDir, log: log.named("backend") }),
    loadLoginMethod({ config: () => liveConfig.inForce, store, log: log.named("auth") }),
  ]);
  const background = new Background(log);
  const lifecycle: Lifecycle = {
    store,
    backend,
    log,
    events,
    config: () => liveConfig.inForce,
    // The source has the file as it was saved, with the keys that wait for a restart, and forgets old ones.
    configAt: async (revision) =>
      revision === liveConfig.inForce.revision ? liveConfig.inForce : configs.at(revision),
    dispatch: remote ?? {
      launch: async (id) => void background.run(`launch ${id}`, () => launch(lifecycle, id, background.signal)),
      stop: async (id) => void background.run(`stop ${id}`, () => stop(lifecycle, id)),
    },
  };
  recordHistory(lifecycle);
  recordTelemetry(lifecycle);
  log.follow(lifecycle.config);
  const activity = new Activity(lifecycle);
  return {
    ...lifecycle,
    background,
    liveConfig,
    loginMethod,
    callers: new Callers(lifecycle, loginMethod, background),
    activity,
    routes: new Routes(lifecycle, activity),
    sockets: new Sockets(),
    latency: new Latency(),
  };
}
