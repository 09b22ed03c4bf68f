import { VirtualClock } from "../simulation/clock.ts";

const realSetImmediate = setImmediate;
const TICK_MS = 50;

/** A virtual clock for tens of thousands of timers. It moves in ticks, and no machine's clock is skewed. */
export class TickingClock extends VirtualClock {
  byTick = new Map();

  add(timer, ms) {
    const at = this.now + Math.max(Math.ceil(ms / TICK_MS) || 0, 0) * TICK_MS;
    if (!this.byTick.has(at)) this.byTick.set(at, []);
    this.byTick.get(at).push(timer);
    timer.unref = () => timer;
    return timer;
  }

  async advance(ms) {
    for (const until = this.now + ms; this.now < until; this.now += TICK_MS) {
      await new Promise(realSetImmediate);
      for (let due = this.byTick.get(this.now); due; due = this.byTick.get(this.now)) {
        this.byTick.delete(this.now);
        for (const timer of due) {
          if (timer.run && timer.everyMs) this.add(timer, timer.everyMs);
          timer.run?.();
        }
        await new Promise(realSetImmediate);
      }
    }
  }

  /** Lets time pass until the work is done. */
  async finish(work) {
    let isDone = false;
    const result = work.finally(() => {
      isDone = true;
    });
    result.catch(() => {});
    while (!isDone) await this.advance(TICK_MS);
    return result;
  }
}
