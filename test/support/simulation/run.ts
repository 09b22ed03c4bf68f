import { userKey } from "../../../shared/access/rules.ts";
import { Background } from "../../../shared/base/background.ts";
import { createLogger } from "../../../shared/base/log/logger.ts";
import { Sealer } from "../../../shared/base/sealer.ts";
import { DAY } from "../../../shared/base/time.ts";
import { liveCatalog } from "../../../shared/catalog/catalog.ts";
import { requestStop } from "../../../shared/lifecycle/core/transitions.ts";
import { keepPoolsFilled } from "../../../shared/lifecycle/pools/keep-filled.ts";
import { recycle } from "../../../shared/lifecycle/pools/status.ts";
import { requestStart } from "../../../shared/lifecycle/start/admit.ts";
import { takeOverStarts } from "../../../shared/lifecycle/start/follow.ts";
import { launch } from "../../../shared/lifecycle/start/launch.ts";
import { signOut } from "../../../shared/lifecycle/stop/logout.ts";
import { stop } from "../../../shared/lifecycle/stop/stop.ts";
import { sweep } from "../../../shared/lifecycle/sweep.ts";
import { transfer } from "../../../shared/lifecycle/transfer.ts";
import { Events } from "../../../shared/model/events.ts";
import { toInstance } from "../../../shared/model/instance.ts";
import { Store } from "../../../shared/store/store.ts";
import { VirtualClock } from "./clock.ts";
import { firstConfig, revisions } from "./configs.ts";
import { Watcher } from "./watcher.ts";
import { chance, pick, World } from "./world.ts";

const deployment = { id: "simulated", partitions: 1, sealer: new Sealer("key", "simulated") };
const ignore = () => {};

/** The world of the schedule that is running, for the mock of the readiness probe. */
export const running = {};

/** Two replicas and their Lambdas through a burst of use and faults, and then at rest. Returns what went wrong. */
export async function simulate(seed, { ignoresCondition, write = ignore } = {}) {
  const clock = new VirtualClock(seed);
  const watcher = new Watcher(firstConfig);
  const world = new World(clock, watcher, ignoresCondition);
  const log = createLogger({ write, level: write === ignore ? "ERROR" : "INFO" });
  running.world = world;
  let deployed = firstConfig;
  const configAt = async (wanted) => revisions.find(({ revision }) => revision === wanted);

  function newProcess(crashRate, onCrash = ignore) {
    const process = {
      crashRate,
      config: deployed,
      crash() {
        if (!process.dead) onCrash();
        process.dead = true;
      },
    };
    const invoke = (step) => async (id) => {
      // An invocation comes never, once or twice, and sometimes late.
      const count = world.faulty ? pick([0, 1, 1, 1, 1, 1, 2, 2]) : 1;
      for (let copy = 0; copy < count; copy++) {
        const delayMs = world.faulty && chance(0.15) ? Math.random() * 5000 : 5;
        clock.sleep(delayMs).then(() => step(newProcess(0.01), id).catch(ignore));
      }
    };
    const config = () => process.config;
    return {
      store: new Store(world.tableFor(process), deployment, "dynamodb"),
      backend: world.backendFor(process),
      log,
      events: new Events(log),
      config,
      configAt,
      apps: liveCatalog(config, configAt),
      followConfig: () => Object.assign(process, { config: deployed }),
      dispatch: { launch: invoke(launch), stop: invoke(stop) },
    };
  }

  const replicas = [];
  function startReplica(index) {
    const background = new Background(log);
    const restart = () => {
      background.stopRepeating();
      clock.sleep(300).then(() => startReplica(index));
    };
    replicas[index] = { ...newProcess(0.002, restart), background };
    takeOverStarts(replicas[index]);
    keepPoolsFilled(replicas[index]);
  }

  let logins = 0;
  const usersInstances = () => [...watcher.records.values()].filter(({ pool, claims, end }) => claims && !pool && !end);
  const viewerAt = (replica) => ({
    config: replica.config(),
    user: { name: pick(["ana", "bob", "eve"]), groups: [] },
    log,
  });
  const start = (replica) =>
    requestStart(replica, {
      app: pick(replica.apps().list()),
      viewer: viewerAt(replica),
      via: "frame",
      name: pick(["a", "b", "c"]),
    });
  const give = async (replica, record = pick(usersInstances().filter(({ status }) => status === "Up"))) => {
    const [app, to] = [record && replica.apps().get(record.appId), viewerAt(replica)];
    if (!app || to.user.name === record.owner.name) return;
    await watcher.duringTransfer(record.id, () => transfer(replica, toInstance(record), app, to));
  };
  const logOut = async (replica, user = viewerAt(replica).user) => {
    const key = userKey(firstConfig, user);
    const login = await replica.store.logins.create(`login-${logins++}`, user, key, DAY);
    await signOut(replica, login);
  };
  // Replicas take a new configuration at different times, and a Lambda as it starts.
  const deploy = async () => {
    deployed = pick(revisions);
    for (const index of replicas.keys()) clock.sleep(Math.random() * 2000).then(() => replicas[index].followConfig());
  };
  const letGo = (target) => target && watcher.mayEnd.add(target.id) && target;
  const actions = [
    ...Array(5).fill(start),
    async (replica) => Promise.allSettled([1, 2, 3, 4].map(() => start(chance(0.5) ? replica : pick(replicas)))),
    ...Array(2).fill(async (replica) => {
      const instance = letGo(pick(usersInstances()));
      if (instance) await requestStop(replica, instance.id, { reason: "user" });
    }),
    async () => letGo(pick(usersInstances())),
    async () => Object.assign(letGo(pick([...world.containers.values()])) ?? {}, { exited: true }),
    (replica) => recycle(replica, { appId: pick(firstConfig.apps).id }, "root"),
    () => sweep(newProcess(0.005)),
    give,
    logOut,
    // An owner who gives an app away and signs out, both at once.
    (replica) => {
      const record = pick(usersInstances().filter(({ status }) => status === "Up"));
      return Promise.allSettled(
        record ? [give(replica, record), logOut(pick(replicas), { name: record.owner.name, groups: [] })] : [],
      );
    },
    deploy,
  ];
  const beat = () => {
    for (const { id } of usersInstances().filter((one) => !watcher.mayEnd.has(one.id))) {
      world.items("heartbeat#0").set(id, { pk: "heartbeat#0", sk: id, format: 1, data: String(clock.now) });
    }
  };

  try {
    startReplica(0);
    startReplica(1);
    setInterval(beat, 5000);
    for (let step = 0; step < 19; step++) {
      pick(actions)(pick(replicas)).catch(ignore);
      await clock.advance(Math.random() * 700);
    }
    world.faulty = false;
    // One replica must be able to settle it all.
    replicas[1].background.stopRepeating();
    // Longer than a pool keeps a container that another replica may have started from a newer configuration.
    for (let round = 0; round < 4; round++) {
      await clock.advance(16_000);
      sweep(newProcess(0)).catch((error) => watcher.check(false, `the sweep works: ${error.stack}`));
    }
    await clock.advance(12_000);
    watcher.atRest(world, deployed);
  } finally {
    clock.restore();
  }
  const ended = [...watcher.records.values()];
  return {
    violations: [...new Set(watcher.violations)],
    calls: world.calls,
    seated: ended.filter(({ seat }) => seat).length,
    transferred: ended.filter((one) => one.transfer).length,
    loggedOut: ended.filter(({ end }) => end?.reason === "logout").length,
    redeployed: ended.filter(({ revision }) => revision !== firstConfig.revision).length,
  };
}
