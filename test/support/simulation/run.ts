import { Background } from "../../../shared/base/background.ts";
import { createLogger } from "../../../shared/base/log/logger.ts";
import { Sealer } from "../../../shared/base/sealer.ts";
import { catalogOf } from "../../../shared/catalog/catalog.ts";
import { requestStop } from "../../../shared/lifecycle/core/transitions.ts";
import { keepPoolsFilled } from "../../../shared/lifecycle/pools/keep-filled.ts";
import { recycle } from "../../../shared/lifecycle/pools/status.ts";
import { requestStart } from "../../../shared/lifecycle/start/admit.ts";
import { takeOverStarts } from "../../../shared/lifecycle/start/follow.ts";
import { launch } from "../../../shared/lifecycle/start/launch.ts";
import { stop } from "../../../shared/lifecycle/stop/stop.ts";
import { sweep } from "../../../shared/lifecycle/sweep.ts";
import { Events } from "../../../shared/model/events.ts";
import { Store } from "../../../shared/store/store.ts";
import { configOf } from "../config.ts";
import { VirtualClock } from "./clock.ts";
import { Watcher } from "./watcher.ts";
import { chance, pick, World } from "./world.ts";

const app = (id, keys) => ({ id, "container-image": "image", "max-instances": 2, ...keys });
const config = configOf({
  proxy: {
    "max-total-instances": 6,
    "heartbeat-timeout": 30_000,
    "seat-wait-time": 8000,
    specs: [
      app("own", { "max-total-instances": 3 }),
      app("shared", {
        "max-total-instances": 4,
        "minimum-seats-available": 1,
        "seats-per-container": 2,
        "scale-down-delay": 0,
      }),
      app("single", { "max-total-instances": 2, "minimum-seats-available": 1, "allow-container-re-use": false }),
    ],
  },
});
const deployment = { id: "simulated", partitions: 1, sealer: new Sealer("key", "simulated") };
const ignore = () => {};

/** The world of the schedule that is running, for the stand-in of the readiness probe. */
export const running = {};

/** Two replicas and their Lambdas through a burst of use and faults, and then at rest. Returns what went wrong. */
export async function simulate(seed, { ignoresCondition, write = ignore } = {}) {
  const clock = new VirtualClock(seed);
  const watcher = new Watcher(config);
  const world = new World(clock, watcher, ignoresCondition);
  const log = createLogger({ write, level: write === ignore ? "ERROR" : "INFO" });
  running.world = world;

  function newProcess(crashRate, onCrash = ignore) {
    const process = {
      crashRate,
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
    return {
      store: new Store(world.tableFor(process), deployment, true),
      backend: world.backendFor(process),
      log,
      events: new Events(log),
      config: () => config,
      configAt: async () => config,
      apps: () => catalogOf(config),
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

  const usersInstances = () => [...watcher.records.values()].filter(({ pool, claims, end }) => claims && !pool && !end);
  const start = (replica) => {
    const viewer = { config, user: { name: pick(["ana", "bob", "eve"]), groups: [] }, log };
    return requestStart(replica, { app: pick(config.apps), viewer, via: "frame", name: pick(["a", "b", "c"]) });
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
    (replica) => recycle(replica, { appId: pick(config.apps).id }, "root"),
    () => sweep(newProcess(0.005)),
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
    for (let step = 0; step < 14; step++) {
      pick(actions)(pick(replicas)).catch(ignore);
      await clock.advance(Math.random() * 700);
    }
    world.faulty = false;
    // One replica must be able to settle it all.
    replicas[1].background.stopRepeating();
    for (let round = 0; round < 4; round++) {
      await clock.advance(16_000);
      sweep(newProcess(0)).catch((error) => watcher.check(false, `the sweep works: ${error.stack}`));
    }
    await clock.advance(12_000);
    watcher.atRest(world);
  } finally {
    clock.restore();
  }
  const ended = [...watcher.records.values()];
  return {
    violations: [...new Set(watcher.violations)],
    calls: world.calls,
    seated: ended.filter(({ seat }) => seat).length,
  };
}
