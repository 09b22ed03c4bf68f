import { loadBackend } from "../../shared/backends/load.ts";
import type { Config } from "../../shared/config/index.ts";
import { recordHistory } from "../../shared/history/record.ts";
import type { Dispatch, Lifecycle } from "../../shared/lifecycle/context.ts";
import { Events } from "../../shared/lifecycle/events.ts";
import { launch } from "../../shared/lifecycle/launch.ts";
import { stop } from "../../shared/lifecycle/stop.ts";
import type { Logger } from "../../shared/log/logger.ts";
import type { Store } from "../../shared/store/store.ts";
import { Callers } from "../auth/callers.ts";
import type { LoginMethod } from "../auth/method.ts";
import { loadLoginMethod } from "../auth/methods/index.ts";
import { Activity } from "../gateway/activity.ts";
import { Routes } from "../gateway/routes.ts";
import { Sockets } from "../gateway/sockets.ts";
import { Background } from "./background.ts";

export interface ConfigSource {
  current(): Config;
  /** The one in force, when that revision is no longer known. */
  at(revision: string): Promise<Config>;
}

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
  loginMethod: LoginMethod;
  callers: Callers;
  activity: Activity;
  routes: Routes;
  sockets: Sockets;
}

export async function createServices(
  { configs, dataDir, log, remote }: ServerOptions,
  store: Store,
): Promise<Services> {
  const config = configs.current();
  const [backend, loginMethod] = await Promise.all([
    loadBackend({ config, store, deploymentId: store.deploymentId, dataDir, log: log.named("backend") }),
    loadLoginMethod({ config: () => configs.current(), store, log: log.named("auth") }),
  ]);
  const background = new Background(log);
  const lifecycle: Lifecycle = {
    store,
    backend,
    log,
    events: new Events(log),
    config: () => configs.current(),
    configAt: (revision) => configs.at(revision),
    dispatch: remote ?? {
      launch: async (id) => void background.run(`launch ${id}`, () => launch(lifecycle, id)),
      stop: async (id) => void background.run(`stop ${id}`, () => stop(lifecycle, id)),
    },
  };
  recordHistory(lifecycle);
  const activity = new Activity(lifecycle);
  return {
    ...lifecycle,
    background,
    loginMethod,
    callers: new Callers(lifecycle, loginMethod, background),
    activity,
    routes: new Routes(lifecycle, activity),
    sockets: new Sockets(),
  };
}
