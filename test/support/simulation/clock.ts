import { clock as berthClock } from "../../../shared/base/clock.ts";
import { seededRandom } from "../seeded.ts";

const realSetImmediate = setImmediate;
const START = Date.UTC(2026, 0, 5);

/** Replaces time and chance for all code in this thread, so that a seed decides the whole schedule. */
export class VirtualClock {
  now = START;
  /** Latest first. */
  timers = [];
  /** The process whose code is running. Its machine's clock is `skewMs` ahead, and `origin` is what it knows of the store's. */
  current = { skewMs: 0 };

  constructor(seed) {
    const { setTimeout, clearTimeout, setInterval, clearInterval } = globalThis;
    const [now, random] = [Date.now, Math.random];
    this.restore = () => {
      Object.assign(globalThis, { setTimeout, clearTimeout, setInterval, clearInterval });
      [Date.now, Math.random] = [now, random];
      delete performance.now;
      berthClock.origin = undefined;
    };
    const clear = (timer) => timer && Object.assign(timer, { run: undefined });
    Object.assign(globalThis, {
      setTimeout: (run, ms) => this.add({ run }, ms),
      setInterval: (run, ms) => this.add({ run, everyMs: ms }, ms),
      clearTimeout: clear,
      clearInterval: clear,
    });
    Date.now = () => this.now + this.current.skewMs;
    performance.now = () => this.now - START;
    Math.random = seededRandom(seed);
  }

  add(timer, ms) {
    timer.process ??= this.current;
    Object.assign(timer, { at: this.now + Math.max(Math.ceil(ms), 0), unref: () => timer });
    const index = this.timers.findLastIndex(({ at }) => at > timer.at);
    this.timers.splice(index + 1, 0, timer);
    return timer;
  }

  sleep(ms) {
    return new Promise((run) => this.add({ run }, ms));
  }

  /** Has that process do something later. All that follows from it is the process's too. */
  schedule(process, ms, run) {
    this.add({ run, process }, ms);
  }

  switchTo(process) {
    this.current.origin = berthClock.origin;
    this.current = process;
    berthClock.origin = process.origin;
  }

  async advance(ms) {
    const caller = this.current;
    const until = this.now + ms;
    for (;;) {
      await new Promise(realSetImmediate);
      const at = this.timers.at(-1)?.at;
      if (at === undefined || at > until) break;
      this.now = at;
      // One process at a time, until its promises have settled.
      const { process } = this.timers.at(-1);
      this.switchTo(process);
      while (this.timers.at(-1)?.at === at && this.timers.at(-1).process === process) {
        const timer = this.timers.pop();
        if (timer.run && timer.everyMs) this.add(timer, timer.everyMs);
        timer.run?.();
      }
    }
    this.now = until;
    this.switchTo(caller);
  }
}
