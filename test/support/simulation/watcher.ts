import { Refusal } from "../../../shared/access/refusal.ts";
import { HOUR } from "../../../shared/base/time.ts";
import { fingerprintOf } from "../../../shared/catalog/fingerprint.ts";
import { usesIn } from "../../../shared/lifecycle/quotas/ledger.ts";
import { sumOf } from "../../../shared/lifecycle/quotas/use.ts";

const isActive = ({ status, claims }) => claims && (status === "New" || status === "Up");

const containerIdOf = ({ id, seat }) => seat?.id ?? id;

/** Checks the promises at every write, and at the end. */
export class Watcher {
  violations = [];
  records = new Map();
  /** Instances whose user has asked for a stop or gone away, and containers that were killed. */
  mayEnd = new Set();
  /** Each user's latest sign-out, by their key. Clocks agree only to a second, so it need not be the last one written. */
  signedOutAt = new Map();
  /** The instances whose owner has signed out, each with the time of its last transfer before that. */
  mustEnd = new Map();
  /** By instance, the transfers that a crash or a store error cut short. What they reserved stays until it stops. */
  cutShort = new Map();

  constructor(config) {
    this.config = config;
  }

  check(holds, promise) {
    if (!holds) this.violations.push(promise);
  }

  async duringTransfer(id, transfer) {
    const count = (change) => this.cutShort.set(id, (this.cutShort.get(id) ?? 0) + change);
    count(1);
    await transfer().catch((error) => (error instanceof Refusal ? undefined : Promise.reject(error)));
    count(-1);
  }

  onLogin({ userKey, signedOut, expiresAt }) {
    if (!signedOut) return;
    this.signedOutAt.set(userKey, Math.max(expiresAt, this.signedOutAt.get(userKey) ?? 0));
    for (const one of this.records.values()) {
      if (isActive(one) && one.owner.key === userKey && one.createdAt <= expiresAt)
        this.mustEnd.set(one.id, one.transfer?.at);
    }
  }

  onInstance(instance) {
    const before = this.records.get(instance.id);
    this.records.set(instance.id, instance);
    const all = [...this.records.values()];
    const app = this.config.apps.find(({ id }) => id === instance.appId);
    const users = all.filter((one) => isActive(one) && !one.pool);
    const ofApp = users.filter(({ appId }) => appId === app.id);
    const own = ofApp.filter(({ owner }) => owner.key === instance.owner.key);
    const pooled = all.filter((one) => isActive(one) && one.pool && one.appId === app.id);

    this.check(users.length <= this.config.maxTotalInstances, "no limit is passed: the server's");
    this.check(ofApp.length <= app.maxTotalInstances, "no limit is passed: the app's");
    this.check(own.length <= app.maxInstances, "no limit is passed: the user's");
    this.check(
      users.filter(({ owner }) => owner.key === instance.owner.key).length <= this.config.maxInstancesPerUser,
      "no limit is passed: the user's over all apps",
    );
    this.check(
      pooled.length <= Math.ceil(app.maxTotalInstances / app.seatsPerContainer),
      "no limit is passed: the pool's",
    );
    this.check(new Set(own.map(({ name }) => name)).size === own.length, "no name is given twice");
    if (instance.seat) {
      const sitters = all.filter(
        ({ seat, status }) => seat?.id === instance.seat.id && (status === "Up" || !app.allowContainerReUse),
      );
      this.check(sitters.length <= app.seatsPerContainer, "no seat is given twice");
    }
    if (before && !before.end && instance.end?.reason === "logout") {
      this.check(
        instance.createdAt <= (this.signedOutAt.get(instance.owner.key) ?? 0),
        "a logout stops only its own user's apps",
      );
    } else if (before?.status === "Up" && instance.status !== "Up" && !instance.pool) {
      this.check(this.mayEnd.has(instance.id) || this.mayEnd.has(containerIdOf(instance)), "no active app is stopped");
    }
  }

  onRemoval({ id, exited }) {
    const users = [...this.records.values()].filter(
      (one) => one.status === "Up" && !one.pool && containerIdOf(one) === id,
    );
    this.check(exited || users.length === 0, "no active app is stopped: its container");
  }

  atRest(world, config) {
    const current = world.values("instance");
    const ids = (items) =>
      items
        .map(({ id }) => id)
        .sort()
        .join();
    const hasContainer = current.filter(({ container }) => container);
    this.check(
      current.every(({ status }) => status === "Up"),
      "no record is stuck",
    );
    this.check(ids([...world.containers.values()]) === ids(hasContainer), "no container is an orphan or missing");
    this.check(
      current.every((one) => world.isServing(containerIdOf(one))),
      "every instance has a live container",
    );
    const holders = world.values("claim").map(({ holder }) => holder);
    const reserved = new Set(world.keys("claim"));
    this.check(
      holders.every((holder) => current.some(({ id }) => id === holder)),
      "no slot is lost",
    );
    for (const { id, claims = [], owner, pool, transfer } of current) {
      const count = holders.filter((holder) => holder === id).length;
      this.check(count === claims.length || this.cutShort.get(id) > 0, "no slot is lost");
      this.check(
        claims.every((key) => reserved.has(key.join("/"))),
        "every instance holds its slots",
      );
      this.check(
        pool || claims.some(([user, kind]) => user === owner.key && kind === "slot"),
        "every instance is found under its owner",
      );
      this.check(!this.mustEnd.has(id) || this.mustEnd.get(id) !== transfer?.at, "no app outlives a logout");
    }
    const ended = [...this.records.values()].filter(({ end, pool, reached }) => end && !pool && reached.ready);
    const upMs = ended.reduce((sum, { end, reached }) => sum + Math.max(end.at - reached.ready, 0), 0);
    const { hours } = sumOf(world.values("month-use").flatMap(usesIn));
    this.check(Math.abs(hours * HOUR - upMs) < 0.001, "every run counts once towards an allowance");
    for (const { id, pool } of current.filter((one) => one.pool)) {
      this.check(
        pool.holders.toSorted().join() === ids(current.filter(({ seat }) => seat?.id === id)),
        "no seat is lost",
      );
    }
    for (const { appId, pool } of current.filter((one) => one.pool?.holders.length === 0)) {
      const app = config.apps.find(({ id }) => id === appId);
      // While the new version fails, a container that works is kept.
      const isFailing = JSON.parse(world.items("pool#0").get(appId)?.data ?? "{}").failures > 0;
      this.check(
        app && (isFailing || pool.fingerprint === fingerprintOf(app, config)),
        "no empty container is out of date",
      );
    }
    for (const app of config.apps.filter(({ minimumSeatsAvailable }) => minimumSeatsAvailable)) {
      const pools = current.filter(({ pool, appId }) => pool && appId === app.id).map(({ pool }) => pool);
      const free = pools.reduce(
        (sum, { seats, holders, retiring }) => sum + (retiring ? 0 : seats - holders.length),
        0,
      );
      const isFull = pools.length >= Math.ceil(app.maxTotalInstances / app.seatsPerContainer);
      this.check(free >= app.minimumSeatsAvailable || isFull, "every pool is filled");
    }
  }
}
