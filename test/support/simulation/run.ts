import { Activity } from "../../../proxy/gateway/activity.ts";
import { recordHeartbeats } from "../../../proxy/server/heartbeats.ts";
import { joinReplicas } from "../../../proxy/server/replicas/jobs.ts";
import { Membership } from "../../../proxy/server/replicas/membership.ts";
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

/** Far more than any time-out or lease in the simulation can absorb. */
const SKEWS_MS = [0, 0, 0, 15_000, -15_000, 45_000, -45_000];

/**
 * Two replicas and their Lambdas through a burst of use and faults, and then at rest. Returns what went wrong. The
 * options that begin with `ignores` sabotage Berth, to show that the simulation would notice.
 */
export async function simulate(seed, { ignoresCondition, ignoresClock, ignoresReplicas, write = ignore } = {}) {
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
      skewMs: pick(SKEWS_MS),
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
        runLambda(0.01, delayMs, (lambda) => step(lambda, id)).catch(ignore);
      }
    };
    const config = () => process.config;
    const table = { ...world.tableFor(process), ...(ignoresClock && { readClock: undefined }) };
    return {
      process,
      store: new Store(table, deployment, "dynamodb"),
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

  /** As a process, which must have been to the store before it does anything. */
  const runAs = ({ process, store }, delayMs, work) =>
    new Promise((resolve) => clock.schedule(process, delayMs, () => resolve(store.syncClock().then(work))));

  function runLambda(crashRate, delayMs, step) {
    const lambda = newProcess(crashRate);
    return runAs(lambda, delayMs, () => step(lambda));
  }

  const replicas = [];
  /** Whether replicas reach each other when one is partitioned from the store. */
  const canAskEachOther = chance(0.7);
  async function ask({ url }) {
    await clock.sleep(10);
    const asked = replicas[Number(url)];
    if (!canAskEachOther && replicas.some(({ process }) => process.isPartitioned)) return "unreachable";
    if (asked.process.dead) return "gone";
    const asker = clock.current;
    clock.switchTo(asked.process);
    const report = asked.membership.report();
    clock.switchTo(asker);
    return report;
  }

  function startReplica(index) {
    const background = new Background(log);
    const restart = () => {
      background.stopRepeating();
      clock.sleep(300).then(() => startReplica(index));
    };
    const replica = { ...newProcess(0.002, restart), background };
    runAs(replica, 0, async () => {
      replica.activity = new Activity(replica.store);
      replica.membership = new Membership({ ...replica, ask, pendingRenewals: () => [] });
      replica.membership.url = String(index);
      // A deploy may have come while it was starting.
      replica.followConfig();
      replicas[index] = replica;
      if (!ignoresReplicas) await joinReplicas({ ...replica, sockets: { loginCount: 0, review: async () => {} } });
      takeOverStarts(replica);
      keepPoolsFilled(replica);
      recordHeartbeats(replica);
    }).catch(() => replica.process.crash());
  }

  let logins = 0;
  const usersInstances = () => [...watcher.records.values()].filter(({ pool, claims, end }) => claims && !pool && !end);
  const viewerAt = (replica, except = undefined) => ({
    config: replica.config(),
    user: { name: pick(["ana", "bob", "eve"].filter((name) => name !== except)), groups: [] },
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
    const [app, to] = [record && replica.apps().get(record.appId), viewerAt(replica, record?.owner.name)];
    if (!app) return;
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
  const on = (replica, action) =>
    new Promise((resolve) => clock.schedule(replica.process, 0, () => resolve(action(replica))));
  const actions = [
    ...Array(5).fill(start),
    async (replica) => Promise.allSettled([1, 2, 3, 4].map(() => on(chance(0.5) ? replica : pick(replicas), start))),
    ...Array(2).fill(async (replica) => {
      const instance = letGo(pick(usersInstances()));
      if (instance) await requestStop(replica, instance.id, { reason: "user" });
    }),
    async () => letGo(pick(usersInstances())),
    async () => Object.assign(letGo(pick([...world.containers.values()])) ?? {}, { exited: true }),
    (replica) => recycle(replica, { appId: pick(firstConfig.apps).id }, "root"),
    () => runLambda(0.005, 0, sweep),
    give,
    logOut,
    // An owner who gives an app away and signs out, both at once.
    (replica) => {
      const record = pick(usersInstances().filter(({ status }) => status === "Up"));
      return Promise.allSettled(
        record
          ? [
              give(replica, record),
              on(pick(replicas), (other) => logOut(other, { name: record.owner.name, groups: [] })),
            ]
          : [],
      );
    },
    deploy,
  ];
  // Each user has a socket through one replica, and stays with it while it lives.
  const beat = () => {
    for (const record of usersInstances().filter(({ id, status }) => status === "Up" && !watcher.mayEnd.has(id))) {
      const own = replicas[Number.parseInt(record.id[0], 16) % 2];
      on(own.process.dead ? replicas[0] : own, ({ activity }) => activity.touch(record));
    }
  };

  const isPartitioned = chance(0.5);
  try {
    world.faulty = false;
    startReplica(0);
    startReplica(1);
    await clock.advance(0);
    world.faulty = true;
    setInterval(beat, 5000);
    for (let step = 0; step < 19; step++) {
      on(pick(replicas), pick(actions)).catch(ignore);
      await clock.advance(Math.random() * 700);
    }
    world.faulty = false;
    // Long enough for one that has just crashed to come back, and for each to have seen the other.
    await clock.advance(10_000);
    // One replica must be able to settle it all. The other goes on serving its users without the store, or dies.
    if (isPartitioned) replicas[1].process.isPartitioned = true;
    else {
      replicas[1].process.dead = true;
      replicas[1].background.stopRepeating();
    }
    // Longer than a pool keeps a container that another replica may have started from a newer configuration.
    for (let round = 0; round < 4; round++) {
      await clock.advance(16_000);
      runLambda(0, 0, sweep).catch((error) => watcher.check(false, `the sweep works: ${error.stack}`));
    }
    await clock.advance(12_000);
    watcher.atRest(world, deployed);
    const [whole, other] = replicas.map(({ membership }) => membership.isCutOff);
    watcher.check(!whole && (other || !isPartitioned), "only a replica that has lost the store leaves the balancer");
    // While a replica cannot be asked, any app may be in use.
    if (canAskEachOther || !isPartitioned) {
      // One whose launch was dropped came up too late for the last sweep to find it unused.
      const wasUpInTime = ({ reached }) => reached.ready < clock.now - 55_000;
      const unused = usersInstances().filter((one) => watcher.mayEnd.has(one.id) && !one.transfer && wasUpInTime(one));
      watcher.check(unused.length === 0, "no app outlives its use");
    }
  } finally {
    clock.restore();
  }
  const ended = [...watcher.records.values()];
  return {
    violations: [...new Set(watcher.violations)],
    calls: world.calls,
    partitioned: Number(isPartitioned),
    skewed: Number(replicas[0].process.skewMs !== replicas[1].process.skewMs),
    seated: ended.filter(({ seat }) => seat).length,
    transferred: ended.filter((one) => one.transfer).length,
    loggedOut: ended.filter(({ end }) => end?.reason === "logout").length,
    redeployed: ended.filter(({ revision }) => revision !== firstConfig.revision).length,
  };
}
