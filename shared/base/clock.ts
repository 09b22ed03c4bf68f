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
  /** How far this machine is ahead of the store. Negative when it is behind. */
  skewMs = 0;

  /** Epoch ms. */
  now(): number {
    return Date.now() - this.skewMs;
  }

  /** A reading only bounds the skew, so the estimate moves no further than it must, and a slow reply does no harm. */
  async follow(read: () => Promise<ClockReading>): Promise<void> {
    const askedAt = Date.now();
    const { earliest, latest } = await read();
    const [least, most] = [askedAt - latest, Date.now() - earliest];
    // The machine's clock was set back meanwhile.
    if (least > most) return;
    const skewMs = Math.round(Math.min(Math.max(this.skewMs, least), most));
    if (skewMs === this.skewMs) return;
    this.skewMs = least <= NEGLIGIBLE_MS && most >= -NEGLIGIBLE_MS ? 0 : skewMs;
  }
}

export const clock = new Clock();
