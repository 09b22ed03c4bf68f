import { clock } from "../base/clock.ts";
import type { Sealer } from "../base/sealer.ts";
import { DAY, MINUTE } from "../base/time.ts";
import type { InstanceRecord } from "../model/instance.ts";
import { OUTAGE_GRACE_MS } from "../model/login.ts";
import { Announcements } from "./announcements.ts";
import { Collection, type CollectionOptions } from "./collection.ts";
import type { CollectionName } from "./collections.ts";
import type { StoreKind } from "./connect.ts";
import type { Deployment } from "./deployment.ts";
import { Instances } from "./instances.ts";
import { type Invalidation, Invalidations } from "./invalidations.ts";
import { type Lease, Leases } from "./leases.ts";
import { Logins } from "./logins.ts";
import { PublishedApps } from "./published.ts";
import type { ReplicaRecord } from "./replicas.ts";
import { Replicas } from "./replicas.ts";
import { Reservations } from "./reservations.ts";
import { type Builds, type Holding, KEEP_BUILDS_MS, StableIds } from "./stable-ids.ts";
import { Starts } from "./starts.ts";
import type { ItemAccess, Table } from "./table.ts";

const KEEP_ENDED_MS = 7 * DAY;
/** Instances and logins that one process reads in a few seconds. */
const LARGE = { instances: 2000, logins: 20_000 };

/** Until when, and since when without a gap, some replica has been able to record heartbeats. */
export interface HeartbeatCoverage {
  since: number;
  until: number;
  /** When a sweep first found that the store was in reach and yet no replica was writing. */
  missedAt?: number;
  /** When a replica last wrote this without the field, as one that knows no stable ids does. Zero is never. */
  earlierReleaseAt?: number;
}

/** Everything that Berth remembers. */
export class Store {
  readonly deploymentId: string;
  readonly sealer: Sealer;
  readonly partitions: number;
  /** Whether other processes use the table too. */
  readonly shared: boolean;
  /** How long app traffic waits for a read, before it goes by what was read last. Several times what a read takes. */
  readonly patienceMs: number;
  readonly instances: Instances;
  readonly reservations: Reservations;
  readonly stableIds: StableIds;
  readonly logins: Logins;
  readonly leases: Leases;
  readonly invalidations: Invalidations;
  readonly starts: Starts;
  readonly replicas: Replicas;
  readonly announcements: Announcements;
  readonly published: PublishedApps;
  /** When each instance was last used, by its id. Apart from the record, so that the frequent write is small. */
  readonly heartbeats: Collection<number>;
  readonly heartbeatCoverage: Collection<HeartbeatCoverage>;
  /** How long the last few starts took in ms, by app id. */
  readonly startTimes: Collection<number[]>;
  /** In this process. A store with a full disk can still be read, so only this tells. */
  failedWrites = 0;
  private readonly items: ItemAccess = {
    get: (key) => this.table.get(key),
    query: (pk, range) => this.table.query(pk, range),
    put: (item, expected) => this.countFailure(this.table.put(item, expected)),
    delete: (key, expected) => this.countFailure(this.table.delete(key, expected)),
  };

  constructor(
    private readonly table: Table,
    readonly deployment: Deployment,
    readonly kind: StoreKind,
    private readonly onClose: Array<() => void> = [],
  ) {
    const shared = kind !== "embedded";
    this.shared = shared;
    this.patienceMs = shared ? 200 : 30;
    this.partitions = deployment.partitions;
    this.deploymentId = deployment.id;
    this.sealer = deployment.sealer;
    this.instances = new Instances(
      this.collection("instance"),
      this.collection<InstanceRecord>("ended", { expiresAt: ({ updatedAt }) => updatedAt + KEEP_ENDED_MS }),
    );
    this.reservations = new Reservations(
      this.collection("claim"),
      async (id) => (await this.instances.getLive(id)) !== undefined,
    );
    this.stableIds = new StableIds(
      this.collection<Holding>("stable-id", { expiresAt: ({ endedAt }) => endedAt && endedAt + KEEP_ENDED_MS }),
      this.collection<Builds>("image-builds", { expiresAt: ({ seenAt }) => seenAt + KEEP_BUILDS_MS }),
      this.instances,
    );
    this.logins = new Logins(this.collection("login"), this.collection("login-term"), this.sealer);
    this.leases = new Leases(this.collection<Lease>("lease", { expiresAt: ({ until }) => until }), shared);
    this.invalidations = new Invalidations(
      this.collection<Invalidation>("notice", { expiresAt: ({ at }) => at + 10 * MINUTE }),
      shared,
    );
    this.heartbeats = this.collection("heartbeat");
    this.heartbeatCoverage = this.collection("pulse");
    this.replicas = new Replicas(
      this.collection<ReplicaRecord>("replica", { expiresAt: ({ until }) => until + OUTAGE_GRACE_MS }),
      shared,
    );
    this.announcements = new Announcements(this.collection("announcement"));
    this.published = new PublishedApps(
      this.collection("published-app"),
      this.collection("published-alias"),
      this.invalidations,
    );
    this.starts = new Starts(this.collection("start"));
    this.startTimes = this.collection("start-times");
  }

  /** For a part that keeps values of its own. */
  collection<T>(name: CollectionName, options?: CollectionOptions<T>): Collection<T> {
    return new Collection(this.items, name, this.partitions, options);
  }

  /** Whether regular jobs should go through it by partition, and not read it whole. */
  async isLarge(): Promise<boolean> {
    if (this.partitions === 1) return false;
    const answers = await Promise.all([
      this.collection("instance").holdsAbout(LARGE.instances),
      this.collection("login-term").holdsAbout(LARGE.logins),
    ]);
    return answers.includes(true);
  }

  /** Sets `clock` by a shared store's. It fails when the store is out of reach. */
  async syncClock(): Promise<void> {
    const { table } = this;
    if (table.readClock) await clock.follow(table.readClock.bind(table));
  }

  /** Fails, and makes all else fail, if a shared store has been emptied or replaced. */
  async verify(): Promise<void> {
    await this.table.verify?.();
  }

  purge(): Promise<void> {
    return this.table.purge();
  }

  close(): Promise<void> {
    for (const stop of this.onClose) stop();
    return this.table.close();
  }

  private countFailure(write: Promise<boolean>): Promise<boolean> {
    write.catch(() => this.failedWrites++);
    return write;
  }
}
