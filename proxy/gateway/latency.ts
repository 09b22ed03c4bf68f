/** Upper bounds in seconds. */
export const LATENCY_BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];

/** Durations on the path of every request, so recording one allocates nothing and looks nothing up. */
class Histogram {
  private readonly counts = new Float64Array(LATENCY_BUCKETS.length + 1);
  count = 0;
  seconds = 0;

  note(ms: number): void {
    const seconds = ms / 1000;
    let bucket = 0;
    while (seconds > (LATENCY_BUCKETS[bucket] ?? Infinity)) bucket++;
    this.counts[bucket] = (this.counts[bucket] ?? 0) + 1;
    this.count++;
    this.seconds += seconds;
  }

  /** How many took no longer than each bound. */
  get within(): number[] {
    let total = 0;
    return LATENCY_BUCKETS.map((_, bucket) => (total += this.counts[bucket] ?? 0));
  }
}

/** Tells Berth's share of a request's time from the app's. */
export class Latency {
  /** From a request's arrival until it is forwarded: finding the login and the upstream. */
  readonly overhead = new Histogram();
  /** From then until the app's reply begins. */
  readonly reply = new Histogram();

  /** Call it when a request is forwarded, and what it returns when the reply begins. Times are `performance.now()`. */
  forwarded(arrivedAt: number | undefined): () => void {
    const sentAt = performance.now();
    if (arrivedAt !== undefined) this.overhead.note(sentAt - arrivedAt);
    return () => this.reply.note(performance.now() - sentAt);
  }
}
