import { existsSync, realpathSync } from "node:fs";
import { hostname } from "node:os";
import { resolve } from "node:path";
import type { InstanceAccess } from "../../shared/access/instance-access.ts";
import { createInstanceAccess } from "../../shared/access/instance-access.ts";
import { loadBackend } from "../../shared/backends/load.ts";
import { Background } from "../../shared/base/background.ts";
import type { Logger } from "../../shared/base/log/logger.ts";
import { liveCatalog } from "../../shared/catalog/catalog.ts";
import type { Config } from "../../shared/config/index.ts";
import { isPublishingOn } from "../../shared/config/publishing.ts";
import type { Dispatch, ServerLifecycle } from "../../shared/lifecycle/core/context.ts";
import { launch } from "../../shared/lifecycle/start/launch.ts";
import { stop } from "../../shared/lifecycle/stop/stop.ts";
import { Events } from "../../shared/model/events.ts";
import type { Publishing } from "../../shared/publishing/context.ts";
import type { FileStore } from "../../shared/publishing/files/file-store.ts";
import { startReporting } from "../../shared/reporting/reporting.ts";
import type { Store } from "../../shared/store/store.ts";
import { Callers } from "../auth/callers.ts";
import type { LoginMethods } from "../auth/login-methods.ts";
import { Activity } from "../gateway/activity.ts";
import { HostCookies } from "../gateway/hosts/host-cookies.ts";
import { Latency } from "../gateway/latency.ts";
import { Sockets } from "../gateway/sockets.ts";
import { Upstreams } from "../gateway/upstreams.ts";
import type { BrowserLogin } from "../web/login/flow.ts";
import { loadLoginMethods } from "../web/login/methods.ts";
import type { ConfigSource } from "./live/live-config.ts";
import { LiveConfig } from "./live/live-config.ts";
import { Membership } from "./replicas/membership.ts";
import { askReplica } from "./replicas/report.ts";

export interface ServerOptions {
  configs: ConfigSource;
  dataDir: string;
  log: Logger;
  /** Has instances launched and stopped elsewhere. The sweep is then left to that side too. */
  remote?: Dispatch;
}

/** The parts of one running server. Nothing below this folder knows the whole: each module names what it takes. */
export interface Services extends Publishing {
  liveConfig: LiveConfig;
  configWarning(): string | undefined;
  loginMethods: LoginMethods<BrowserLogin>;
  callers: Callers;
  instanceAccess: InstanceAccess;
  hostCookies: HostCookies;
  activity: Activity;
  upstreams: Upstreams;
  sockets: Sockets;
  latency: Latency;
  membership: Membership;
}

function placeOf(dataDir: string): string {
  return `${hostname()}:${existsSync(dataDir) ? realpathSync(dataDir) : resolve(dataDir)}`;
}

export async function createServices(
  { configs, dataDir, log, remote }: ServerOptions,
  store: Store,
): Promise<Services> {
  const events = new Events(log);
  const liveConfig = new LiveConfig(configs, events, log.named("config"), { launchesHere: !remote });
  const config = liveConfig.inForce;
  const [backend, loginMethods] = await Promise.all([
    loadBackend({ config, store, deploymentId: store.deploymentId, dataDir, log: log.named("backend") }),
    loadLoginMethods({ config: () => liveConfig.inForce, store, log: log.named("auth") }),
    // Before any request, which would find a published app missing.
    isPublishingOn(config) && store.published.ensureRead(),
  ]);
  const background = new Background(log);
  const inForce = (): Config => liveConfig.inForce;
  // The source has the file as it was saved, with the keys that wait for a restart, and forgets old ones.
  const configAt = async (revision: string): Promise<Config> =>
    revision === inForce().revision ? inForce() : configs.at(revision);
  const lifecycle: ServerLifecycle = {
    store,
    backend,
    log,
    events,
    background,
    config: inForce,
    configAt,
    apps: liveCatalog(inForce, configAt, store),
    dispatch: remote ?? {
      launch: async (id) => void background.runFor("launch", id, () => launch(lifecycle, id, background.signal)),
      stop: async (id) => void background.runFor("stop", id, () => stop(lifecycle, id)),
    },
  };
  startReporting(lifecycle);
  log.follow(inForce);
  const callers = new Callers(lifecycle, loginMethods);
  const instanceAccess = createInstanceAccess({
    ...lifecycle,
    currentUser: (user) => loginMethods.current(user),
  });
  const activity = new Activity(store);
  let files: Promise<FileStore> | undefined;
  const openFiles = async (): Promise<FileStore> =>
    (await import("../../shared/publishing/files/open.ts")).openFileStore(config, dataDir, store.deploymentId);
  return {
    ...lifecycle,
    files: () => (files ??= openFiles()),
    cacheDir: resolve(dataDir, "cache"),
    liveConfig,
    configWarning: () => liveConfig.warning,
    loginMethods,
    callers,
    instanceAccess,
    hostCookies: new HostCookies(store),
    activity,
    upstreams: new Upstreams(lifecycle, activity),
    sockets: new Sockets(callers, instanceAccess),
    latency: new Latency(),
    membership: new Membership({
      ...lifecycle,
      activity,
      processesAt: store.shared && config.containerBackend === "process" ? placeOf(dataDir) : undefined,
      pendingRenewals: () => callers.logins.pendingRenewals(),
      ask: (replica) => askReplica(replica, store.sealer),
    }),
  };
}
