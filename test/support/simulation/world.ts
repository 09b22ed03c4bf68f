import { StartError } from "../../../shared/backends/backend.ts";
import { BerthError } from "../../../shared/base/errors.ts";

/** Ten times what a busy schedule needs. */
const MAX_CALLS = 30_000;

export const chance = (probability) => Math.random() < probability;
export const pick = (items) => items[Math.floor(Math.random() * items.length)];

/** The table and the containers that all simulated processes share, and the faults between. */
export class World {
  partitions = new Map();
  containers = new Map();
  faulty = true;
  made = 0;
  clockStepMs = pick([1, 1000]);
  calls = 0;

  /** `watcher` is told of each write and each removal. `ignoresCondition` sabotages the table. */
  constructor(clock, watcher, ignoresCondition = () => false) {
    Object.assign(this, { clock, watcher, ignoresCondition });
  }

  /** Every call can be slow, can fail before or after it took effect, and can be its process's last. */
  async call(process, error, effect) {
    if (++this.calls > MAX_CALLS) {
      this.watcher.check(false, `nothing spins: ${new Error().stack}`);
      process.dead = true;
    }
    const hop = async () => {
      if (this.faulty) {
        await this.clock.sleep(chance(0.01) ? Math.random() * 3000 : Math.random() * 20);
        if (this.faulty && chance(process.crashRate)) process.crash();
      }
      if (process.dead) await new Promise(() => {});
      if (this.faulty && chance(0.004)) throw error();
    };
    await hop();
    const result = effect();
    await hop();
    return result;
  }

  items(pk) {
    if (!this.partitions.has(pk)) this.partitions.set(pk, new Map());
    return this.partitions.get(pk);
  }

  keys(collection) {
    return [...this.items(`${collection}#0`).keys()];
  }

  values(collection) {
    return [...this.items(`${collection}#0`).values()].map(({ data }) => JSON.parse(data));
  }

  tableFor(process) {
    const unavailable = () => new BerthError({ code: "store_unavailable", message: "" });
    const call = (effect) =>
      process.isPartitioned
        ? this.clock.sleep(500).then(() => Promise.reject(unavailable()))
        : this.call(process, unavailable, effect);
    const holds = ({ pk, sk }, expected) =>
      expected === undefined || this.ignoresCondition(pk) || (this.items(pk).get(sk)?.version ?? null) === expected;
    return {
      get: ({ pk, sk }) => call(() => this.items(pk).get(sk)),
      put: (item, expected) =>
        call(() => {
          if (!holds(item, expected)) return false;
          this.items(item.pk).set(item.sk, item);
          if (item.pk === "instance#0") this.watcher.onInstance(JSON.parse(item.data));
          if (item.pk === "login-term#0") this.watcher.onLogin(JSON.parse(item.data));
          return true;
        }),
      delete: (key, expected) =>
        call(() => !this.items(key.pk).has(key.sk) || (holds(key, expected) && this.items(key.pk).delete(key.sk))),
      query: (pk, { from, to, limit }) =>
        call(() =>
          [...this.items(pk).values()]
            .filter(({ sk }) => sk >= from && sk <= to)
            .sort((one, other) => (one.sk < other.sk ? -1 : 1))
            .slice(0, limit),
        ),
      purge: async () => {},
      // Sometimes to the millisecond, as PostgreSQL tells it, and sometimes to the second, as DynamoDB does.
      readClock: () =>
        call(() => {
          const earliest = this.clock.now - (this.clock.now % this.clockStepMs);
          return { earliest, latest: earliest + this.clockStepMs };
        }),
    };
  }

  isServing(id) {
    const container = this.containers.get(id);
    return container !== undefined && !container.exited && this.clock.now >= container.runsAt;
  }

  backendFor(process) {
    const error = () => new StartError({ code: "throttled", message: "", retry: "same" });
    const call = (effect) => this.call(process, error, effect);
    const find = ({ id, backendId }) => {
      const container = this.containers.get(id);
      return !backendId || container?.backendId === backendId ? container : undefined;
    };
    const named = ({ id, backendId }) => ({ id, backendId, name: backendId });
    return {
      startTimeoutMs: 60_000,
      pollIntervalMs: 100,
      start: ({ id }) =>
        call(() => {
          if (!this.containers.has(id)) {
            const exited = this.faulty && chance(0.05);
            this.containers.set(id, {
              id,
              backendId: `c${this.made++}`,
              runsAt: this.clock.now + Math.random() * 300,
              exited,
            });
          }
          return named(this.containers.get(id));
        }),
      inspect: (ref) =>
        call(() => {
          const container = find(ref);
          if (!container) return { status: "missing" };
          if (container.exited) return { status: "exited", reason: "It died.", exitCode: 1 };
          if (!this.isServing(ref.id)) return { status: "pending", phase: "provisioning" };
          return { status: "running", origins: { default: `http://${container.backendId}` } };
        }),
      stop: (ref) =>
        call(() => {
          const container = find(ref);
          if (container) this.watcher.onRemoval(container);
          if (container) this.containers.delete(ref.id);
        }),
      list: () => call(() => [...this.containers.values()].map((one) => ({ ...named(one), exited: one.exited }))),
      logs: () => call(() => []),
    };
  }
}
