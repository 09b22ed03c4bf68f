import { LRUCache } from "lru-cache";
import { clock } from "./clock.ts";

interface CacheEntry<T> {
  value: T;
  loadedAt: number;
  /** Set while reloading fails, or takes too long. */
  failedAt?: number;
  /** Something has happened that may have changed it. */
  isDoubted?: boolean;
}

interface CacheOptions {
  /** How long a value is used without asking again. */
  freshMs: number;
  /** How long it is still used when asking fails. */
  staleMs: number;
  /** How long a caller waits for the answer, before that counts as a failure. */
  patienceMs?: number;
}

const MAX_ENTRIES = 100_000;

/** Remembers what was loaded a moment ago, so that a busy client costs no more than a quiet one. */
export class StaleOnErrorCache<T> {
  private readonly values: LRUCache<string, CacheEntry<T>>;
  private readonly loading = new Map<string, Promise<T | undefined>>();

  constructor(
    private readonly load: (key: string) => Promise<T | undefined>,
    private readonly options: CacheOptions,
  ) {
    // `maxSize`, unlike `max`, allocates nothing in advance.
    this.values = new LRUCache({ maxSize: MAX_ENTRIES, sizeCalculation: () => 1 });
  }

  get(key: string): T | undefined | Promise<T | undefined> {
    const known = this.values.get(key);
    if (!known) return this.refresh(key);
    const now = clock.now();
    if (now - known.loadedAt < this.options.freshMs) return known.value;
    if (now - known.loadedAt >= this.options.staleMs) return this.refresh(key);
    // During an outage only the first request waits for the failure.
    if (known.failedAt !== undefined && now - known.failedAt < this.options.freshMs) return known.value;
    const reloaded = this.refresh(key).catch(() => {
      known.failedAt = clock.now();
      return known.value;
    });
    return known.failedAt === undefined ? this.withinPatience(key, known, reloaded) : known.value;
  }

  /** The value, if it was loaded within `freshMs`. It never loads. */
  ifFresh(key: string): T | undefined {
    const known = this.values.get(key);
    return known && clock.now() - known.loadedAt < this.options.freshMs ? known.value : undefined;
  }

  has(key: string): boolean {
    return this.values.has(key);
  }

  /** Whether the value in use was loaded within `freshMs`. */
  isFresh(key: string): boolean {
    return clock.now() - (this.values.peek(key)?.loadedAt ?? 0) < this.options.freshMs;
  }

  /** Also discards a load that is under way, since it may have read the old value. */
  forget(key: string): void {
    this.values.delete(key);
    this.loading.delete(key);
  }

  /** Has everything loaded again, but keeps it for the case that this fails. */
  expireAll(): void {
    for (const known of this.values.values()) {
      known.loadedAt = Math.min(known.loadedAt, clock.now() - this.options.freshMs);
      known.isDoubted = true;
    }
    this.loading.clear();
  }

  /** After a write: loads it anew, and meanwhile keeps the old value in use. */
  reload(key: string): Promise<T | undefined> {
    this.loading.delete(key);
    return this.refresh(key);
  }

  /** Loads it now, or joins a load that is under way. */
  refresh(key: string): Promise<T | undefined> {
    const underWay = this.loading.get(key);
    if (underWay) return underWay;
    const loadedAt = clock.now();
    const loading: Promise<T | undefined> = this.load(key).then(
      (value) => {
        if (this.loading.get(key) !== loading) return this.get(key);
        this.loading.delete(key);
        if (value === undefined) this.values.delete(key);
        else this.values.set(key, { value, loadedAt });
        return value;
      },
      (error) => {
        if (this.loading.get(key) === loading) this.loading.delete(key);
        throw error;
      },
    );
    this.loading.set(key, loading);
    return loading;
  }

  private withinPatience(key: string, known: CacheEntry<T>, reloaded: Promise<T | undefined>): Promise<T | undefined> {
    const { patienceMs } = this.options;
    if (patienceMs === undefined) return reloaded;
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        if (known.isDoubted || this.values.peek(key) !== known) return;
        known.failedAt = clock.now();
        resolve(known.value);
      }, patienceMs);
      void reloaded.then(resolve).finally(() => clearTimeout(timer));
    });
  }
}
