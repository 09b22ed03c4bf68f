const realSetImmediate = setImmediate;

/** mulberry32. */
export function seededRandom(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 15), 1 | state);
    bits = (bits + Math.imul(bits ^ (bits >>> 7), 61 | bits)) ^ bits;
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Replaces time and chance for all code in this thread, so that a seed decides the whole schedule. */
export class VirtualClock {
  now = Date.UTC(2026, 0, 5);
  /** Latest first. */
  timers = [];

  constructor(seed) {
    const { setTimeout, clearTimeout, setInterval, clearInterval } = globalThis;
    const [now, random] = [Date.now, Math.random];
    this.restore = () => {
      Object.assign(globalThis, { setTimeout, clearTimeout, setInterval, clearInterval });
      [Date.now, Math.random] = [now, random];
    };
    const clear = (timer) => timer && Object.assign(timer, { run: undefined });
    Object.assign(globalThis, {
      setTimeout: (run, ms) => this.add({ run }, ms),
      setInterval: (run, ms) => this.add({ run, everyMs: ms }, ms),
      clearTimeout: clear,
      clearInterval: clear,
    });
    Date.now = () => this.now;
    Math.random = seededRandom(seed);
  }

  add(timer, ms) {
    Object.assign(timer, { at: this.now + Math.max(Math.ceil(ms), 0), unref: () => timer });
    const index = this.timers.findLastIndex(({ at }) => at > timer.at);
    this.timers.splice(index + 1, 0, timer);
    return timer;
  }

  sleep(ms) {
    return new Promise((run) => this.add({ run }, ms));
  }

  async advance(ms) {
    const until = this.now + ms;
    for (;;) {
      await new Promise(realSetImmediate);
      const at = this.timers.at(-1)?.at;
      if (at === undefined || at > until) break;
      this.now = at;
      while (this.timers.at(-1)?.at === at) {
        const timer = this.timers.pop();
        if (timer.run && timer.everyMs) this.add(timer, timer.everyMs);
        timer.run?.();
      }
    }
    this.now = until;
  }
}
