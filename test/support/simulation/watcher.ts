const isActive = ({ status, claims }) => claims && (status === "New" || status === "Up");

const containerIdOf = ({ id, seat }) => seat?.id ?? id;

/** Checks the promises at every write, and at the end. */
export class Watcher {
  violations = [];
  records = new Map();
  /** Instances whose user has asked for a stop or gone away, and containers that were killed. */
  mayEnd = new Set();

  constructor(config) {
    this.config = config;
  }

  check(holds, promise) {
    if (!holds) this.violations.push(promise);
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
    if (before?.status === "Up" && instance.status !== "Up" && !instance.pool) {
      this.check(this.mayEnd.has(instance.id) || this.mayEnd.has(containerIdOf(instance)), "no active app is stopped");
    }
  }

  onRemoval({ id, exited }) {
    const users = [...this.records.values()].filter(
      (one) => one.status === "Up" && !one.pool && containerIdOf(one) === id,
    );
    this.check(exited || users.length === 0, "no active app is stopped: its container");
  }

  atRest(world) {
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
    this.check(world.values("claim").length === current.flatMap(({ claims }) => claims).length, "no slot is lost");
    for (const { id, pool } of current.filter((one) => one.pool)) {
      this.check(
        pool.holders.toSorted().join() === ids(current.filter(({ seat }) => seat?.id === id)),
        "no seat is lost",
      );
    }
    for (const app of this.config.apps.filter(({ minimumSeatsAvailable }) => minimumSeatsAvailable)) {
      const pools = current.filter(({ pool, appId }) => pool && appId === app.id).map(({ pool }) => pool);
      const free = pools.reduce(
        (sum, { seats, holders, retiring }) => sum + (retiring ? 0 : seats - holders.length),
        0,
      );
      const isFull = pools.length === Math.ceil(app.maxTotalInstances / app.seatsPerContainer);
      this.check(free >= app.minimumSeatsAvailable || isFull, "every pool is filled");
    }
  }
}
