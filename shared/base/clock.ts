/** Less than this is not worth correcting, and is within what a measurement can get wrong. */
const NEGLIGIBLE_MS = 250;

/** When a store's clock was read. It lies between the two, since some stores tell only whole seconds. */
export interface ClockReading {
  earliest: number;
  latest: number;
}

/**
 * The deployment's time. Replicas compare each other's timestamps, so each follows the shared store's clock instead of
 * its own machine's.
 */
class Clock {
  /** The store's time when `performance.now()` was zero. That one is never set, so setting the machine's clock does no harm. */
  origin: number | undefined;

  /** Epoch ms. */
  now(): number {
    const own = Date.now();
    return own - this.skewAt(own);
  }

  /** How far this machine is ahead of the store. Negative when it is behind. */
  get skewMs(): number {
    return this.skewAt(Date.now());
  }

  /** A reading only bounds the time, so the estimate moves no further than it must, and a slow reply does no harm. */
  async follow(read: () => Promise<ClockReading>): Promise<void> {
    const askedAt = performance.now();
    const { earliest, latest } = await read();
    const answeredAt = performance.now();
    const [least, most] = [earliest - answeredAt, latest - askedAt];
    const isPossible = (origin: number | undefined): origin is number =>
      origin !== undefined && origin >= least && origin <= most;
    if (isPossible(this.origin)) return;
    const own = Date.now() - answeredAt;
    this.origin = isPossible(own) ? own : Math.min(Math.max(this.origin ?? own, least), most);
  }

  private skewAt(own: number): number {
    if (this.origin === undefined) return 0;
    const skewMs = Math.round(own - this.origin - performance.now());
    return Math.abs(skewMs) > NEGLIGIBLE_MS ? skewMs : 0;
  }
}

export const clock = new Clock();
