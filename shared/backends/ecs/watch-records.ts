// What the task watcher shares with launches, stops and replicas. docs/scale.md gives the whole argument.
import { clock } from "../../base/clock.ts";
import { StaleOnErrorCache } from "../../base/stale-on-error-cache.ts";
import { DAY, pause, SECOND } from "../../base/time.ts";
import type { Config } from "../../config/index.ts";
import type { ContainerRef } from "../../model/container.ts";
import type { Collection, Entry } from "../../store/collection.ts";
import type { Key } from "../../store/keys.ts";
import { shardOf } from "../../store/keys.ts";
import type { Store } from "../../store/store.ts";

/** The watcher's word: no task has lost its address to another, but for those in `doubted`. Stored. */
export interface Watch {
  /** It covers the tasks that were announced from then on. */
  since: number;
  /** When the last round began. */
  at: number;
  /** Until when it may be relied on. */
  until: number;
  /** Instances whose task may have lost its address. */
  doubted: string[];
  /** Since when ECS has throttled each round. */
  throttledSince?: number;
}

/** A task that is about to get an address, or has been told to stop. Stored. */
export interface Watched {
  id: string;
  at: number;
  /** Absent until RunTask has answered. */
  taskArn?: string;
  isLeaving?: boolean;
}

/** What ECS cannot be asked: it lists no task by instance that is very new or has stopped. Kept until `stop`. */
export interface Launch {
  taskArn: string;
  at: number;
}

/** A launch that ECS throttles writes twice a try, which in a rush would fill one key. */
const WATCHED_KEYS = 4;
const REREAD_MS = SECOND;
/** For so long in each period, others leave ECS's allowance to a watcher that is being throttled. */
const GIVE_WAY_MS = 6 * SECOND;
const GIVE_WAY_PERIOD_MS = 30 * SECOND;

function needsRoom({ at, throttledSince }: Watch): boolean {
  const now = clock.now();
  if (throttledSince === undefined || now - at >= GIVE_WAY_MS) return false;
  return (now - throttledSince) % GIVE_WAY_PERIOD_MS < GIVE_WAY_MS;
}

export class WatchRecords {
  readonly watch: Collection<Watch>;
  readonly watched: Collection<Watched>;
  /** The instance whose task was last seen at each address. */
  readonly addresses: Collection<string>;
  /** A table that was restored lacks the latest announcements, and always has a new name. */
  readonly key: Key;
  private readonly latest: StaleOnErrorCache<{ watch?: Watch }>;

  constructor(store: Store, config: Config) {
    this.watch = store.collection("ecs-watch");
    this.watched = store.collection<Watched>("ecs-watched", { expiresAt: ({ at }) => at + DAY });
    this.addresses = store.collection("ecs-address");
    this.key = [`${store.deploymentId} ${config.dynamodb.table ?? ""}`];
    this.latest = new StaleOnErrorCache<{ watch?: Watch }>(async () => ({ watch: await this.watch.get(this.key) }), {
      freshMs: REREAD_MS,
      // It says itself for how long it holds.
      staleMs: Infinity,
      patienceMs: store.patienceMs,
    });
  }

  /** `what` tells apart the entries of one instance. */
  watchedKey(id: string, what: string): Key {
    return [shardOf(id, WATCHED_KEYS), id, what];
  }

  async listWatched(): Promise<Entry<Watched>[]> {
    const lists = Array.from({ length: WATCHED_KEYS }, (_, shard) => this.watched.list([String(shard)]));
    return (await Promise.all(lists)).flat();
  }

  /** Whether a watcher is at work, and ECS answers it. */
  async isWatching(): Promise<boolean> {
    return clock.now() < ((await this.current())?.until ?? 0);
  }

  async vouchesFor({ id, announcedAt }: ContainerRef): Promise<boolean> {
    if (announcedAt === undefined) return false;
    if (!(await this.isWatching())) await this.giveWay();
    const watch = await this.current();
    return (
      watch !== undefined && clock.now() < watch.until && announcedAt >= watch.since && !watch.doubted.includes(id)
    );
  }

  /** Waits while the watcher is throttled. Once all replicas have turned to ECS, it could otherwise never catch up. */
  async giveWay(): Promise<void> {
    // A process that has had no use for the watch need not wait for the store here.
    if (!this.latest.has("")) return;
    for (const deadline = clock.now() + GIVE_WAY_MS; clock.now() < deadline; await pause(REREAD_MS / 2)) {
      const watch = await this.current();
      if (!watch || !needsRoom(watch)) return;
    }
  }

  private async current(): Promise<Watch | undefined> {
    try {
      return (await this.latest.get(""))?.watch;
    } catch {
      return undefined;
    }
  }
}
