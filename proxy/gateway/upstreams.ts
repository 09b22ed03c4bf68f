import pMap from "p-map";
import type { ContainerState } from "../../shared/backends/backend.ts";
import type { MaybePromise } from "../../shared/base/maybe-promise.ts";
import { StaleOnErrorCache } from "../../shared/base/stale-on-error-cache.ts";
import { HOUR, MINUTE, pause } from "../../shared/base/time.ts";
import type { Lifecycle, StateContext } from "../../shared/lifecycle/core/context.ts";
import { observe } from "../../shared/lifecycle/core/observe.ts";
import { containerOf, type Instance, isOwnedBy, UPSTREAM_CACHE_TTL_MS } from "../../shared/model/instance.ts";
import { isInstanceId, isStableId } from "../../shared/model/instance-id.ts";
import { OUTAGE_GRACE_MS } from "../../shared/model/login.ts";
import { groupList } from "../../shared/model/user.ts";
import { userMarkOf } from "../http/marks.ts";
import { encodeNames, isPlainName, userIdHeader } from "../http/raw-headers.ts";
import type { Activity } from "./activity.ts";
import { UpstreamClient } from "./forward/upstream-client.ts";

/** What it takes to reach an instance that is up. */
export interface Upstream {
  instance: Instance;
  /** Sent with each request: `http-headers`, then the identity headers. */
  headers: ReadonlyArray<readonly [string, string]>;
  /** Stands for the owner in a browser. Visitors share one, since nothing tells them apart. */
  ownerMark: string;
}

/** A back end learns of a death a moment after the connections do. */
const CRASH_CHECK_PAUSES_MS = [0, 100, 400];

/** The instances that this replica forwards to, and its connections to them. */
export class Upstreams {
  private readonly upstreams: StaleOnErrorCache<Upstream>;
  private readonly holders: StaleOnErrorCache<string>;
  private readonly states: StaleOnErrorCache<ContainerState>;
  private readonly clients = new Map<string, { ownerKey: string; byMapping: Map<string, UpstreamClient> }>();

  constructor(
    private readonly lifecycle: StateContext & Pick<Lifecycle, "backend" | "config">,
    private readonly activity: Activity,
  ) {
    this.upstreams = new StaleOnErrorCache((id) => this.load(id), {
      freshMs: UPSTREAM_CACHE_TTL_MS,
      staleMs: OUTAGE_GRACE_MS,
      patienceMs: lifecycle.store.patienceMs,
    });
    // An id that is out of date leads to no upstream, so it can be kept long.
    this.holders = new StaleOnErrorCache((stableId) => lifecycle.store.stableIds.holderOf(stableId), {
      freshMs: 10 * MINUTE,
      staleMs: HOUR,
      patienceMs: lifecycle.store.patienceMs,
    });

    const freshMs = Math.max(UPSTREAM_CACHE_TTL_MS, 4 * lifecycle.backend.pollIntervalMs);
    this.states = new StaleOnErrorCache((id) => this.inspect(id), { freshMs, staleMs: freshMs });
  }

  /** Requests under way, and WebSockets. */
  get openCount(): number {
    let count = 0;
    for (const id of this.clients.keys())
      for (const upstreamClient of this.clientsOf(id)) count += upstreamClient.openCount;
    return count;
  }

  /** Undefined unless the instance is up. */
  get(id: string): MaybePromise<Upstream | undefined> {
    return this.upstreams.get(id);
  }

  /**
   * As `get`, for the id in an address, which may be a stable one. What is remembered may be from before a transfer, so
   * it is read again if it would turn `userKey` away.
   */
  at(id: string, userKey?: string): MaybePromise<Upstream | undefined> {
    const holder = isStableId(id) ? this.holders.ifFresh(id) : id;
    const known = holder === undefined ? undefined : this.upstreams.ifFresh(holder);
    if (!known) return isStableId(id) ? this.findHolder(id) : this.upstreams.get(id);
    const { instance } = known;
    if (userKey === undefined || isOwnedBy(instance, userKey) || instance.kind === "pool-container") return known;
    return this.upstreams.refresh(instance.id).catch(() => known);
  }

  /** For an instance that the store has just given as the user's. What is remembered may be from before a transfer. */
  async getOwn(id: string, userKey: string): Promise<Upstream | undefined> {
    let upstream = await this.get(id);
    if (upstream && !isOwnedBy(upstream.instance, userKey)) upstream = await this.upstreams.refresh(id);
    return upstream && isOwnedBy(upstream.instance, userKey) ? upstream : undefined;
  }

  /** Undefined says nothing: `getOwn` must decide. */
  ownFromCache(id: string | undefined, userKey: string): Upstream | undefined {
    const upstream = id === undefined ? undefined : this.upstreams.ifFresh(id);
    return upstream && isOwnedBy(upstream.instance, userKey) ? upstream : undefined;
  }

  /** The connections to one of an instance's port mappings. */
  clientFor({ instance }: Upstream, mapping: string): UpstreamClient {
    let clients = this.clients.get(instance.id);
    if (!clients) {
      clients = { ownerKey: instance.owner.key, byMapping: new Map() };
      this.clients.set(instance.id, clients);
    }
    let upstreamClient = clients.byMapping.get(mapping);
    if (!upstreamClient) {
      const origin = instance.origins?.[mapping] ?? "";
      upstreamClient = new UpstreamClient(
        {
          origin,
          confirm: () => this.confirm(instance.id, mapping, origin),
          onActivity: () => this.activity.touch(instance),
        },
        { heartbeatRateMs: this.lifecycle.config().heartbeatRate },
      );
      clients.byMapping.set(mapping, upstreamClient);
    }
    return upstreamClient;
  }

  /** What has become of an app that failed a request. It counts as crashed only if the back end agrees. */
  async diagnose(id: string): Promise<"running" | "crashed" | "stopped"> {
    for (const pauseMs of CRASH_CHECK_PAUSES_MS) {
      await pause(pauseMs);
      if ((await this.states.refresh(id).catch(() => undefined))?.status !== "running") break;
    }
    const instance = await this.lifecycle.store.instances.get(id);
    if (instance?.status === "Up") return "running";
    return instance?.end?.reason === "crashed" ? "crashed" : "stopped";
  }

  /** Forgets an upstream and closes its connections. */
  evict(id: string): void {
    this.forget(id);
    this.release(id);
  }

  /** For news of a change, which may be old by now: a new owner who is connected already stays so. */
  async reread(id: string): Promise<void> {
    this.forget(id);
    if (this.clients.has(id)) await this.upstreams.refresh(id).catch(() => this.release(id));
  }

  /** Closes unused connections, and reads again the upstreams of open ones, since an invalidation can be lost. */
  async review(): Promise<void> {
    const inUse: string[] = [];
    for (const id of this.clients.keys()) {
      if (this.upstreams.isFresh(id)) continue;
      if (this.clientsOf(id).some((upstreamClient) => upstreamClient.openCount > 0)) inUse.push(id);
      else this.release(id);
    }
    await pMap(inUse, (id) => this.upstreams.refresh(id), { concurrency: 4 });
  }

  closeAll(): void {
    for (const id of this.clients.keys()) this.evict(id);
  }

  private async findHolder(stableId: string): Promise<Upstream | undefined> {
    const wasKnown = this.holders.has(stableId);
    const known = await this.holders.get(stableId);
    const upstream = known === undefined ? undefined : await this.upstreams.get(known);
    if (upstream || !wasKnown) return upstream;
    const latest = await this.holders.refresh(stableId);
    return latest === undefined || latest === known ? undefined : this.upstreams.get(latest);
  }

  private forget(id: string): void {
    this.upstreams.forget(id);
    this.states.forget(id);
  }

  private clientsOf(id: string): UpstreamClient[] {
    return [...(this.clients.get(id)?.byMapping.values() ?? [])];
  }

  private release(id: string): void {
    for (const upstreamClient of this.clientsOf(id)) upstreamClient.close();
    this.clients.delete(id);
  }

  private async load(id: string): Promise<Upstream | undefined> {
    const { store } = this.lifecycle;
    const instance = isInstanceId(id) ? await store.instances.getLive(id) : undefined;
    // An emptied store must not pass for the end of an app in use.
    if (!instance && this.upstreams.has(id)) await store.verify();
    if (instance?.status !== "Up") {
      this.release(id);
      return undefined;
    }
    const { owner, resolved, settings } = instance;
    if (!isOwnedBy(instance, this.clients.get(id)?.ownerKey ?? "")) this.release(id);
    const userId = userIdHeader(owner.name);
    const groups = owner.groups.every(isPlainName) ? groupList(owner) : encodeNames(groupList(owner));
    const identity = { "X-SP-UserId": userId, "X-SP-UserGroups": groups };
    const own = Object.entries(resolved?.secrets ? store.sealer.open(resolved.secrets).headers : {}).map(
      ([name, value]) => [name, value === owner.name ? userId : value] as const,
    );
    const ownerMark = owner.anonymous ? "visitor" : userMarkOf(store.sealer, owner.key);
    if (!settings.identityHeaders) return { instance, headers: own, ownerMark };
    const others = own.filter(([name]) => !/^x-sp-user(id|groups)$/i.test(name));
    return { instance, headers: [...others, ...Object.entries(identity)], ownerMark };
  }

  /** The store knows of a stop and the back end of a death. Either can be out of reach, but not both. */
  private async confirm(id: string, mapping: string, origin: string): Promise<boolean> {
    const attempt = async <T>(ask: () => T | Promise<T>): Promise<T | undefined> =>
      (async () => ask())().catch(() => undefined);
    // An upstream that is fresh now is not read again, and may lapse a moment later.
    const wasFresh = this.upstreams.isFresh(id);
    const upstream = await attempt(() => this.upstreams.get(id));
    if (!upstream) return false;
    // Its address is the operator's choice, and never passes to another user.
    if (upstream.instance.kind === "service") return true;
    const confirmedByStore = wasFresh || this.upstreams.isFresh(id);
    const { instance } = upstream;
    const { backend } = this.lifecycle;
    const container = containerOf(instance);
    const canBeVouchedFor = container && confirmedByStore && instance.restoredFrom === undefined;
    if (canBeVouchedFor && (await backend.vouchesFor?.(container))) return true;
    const state = await attempt(() => this.states.get(id));
    if (state) return state.status === "running" && [state.origins[mapping], state.aliases?.[mapping]].includes(origin);
    if (!confirmedByStore) return false;
    return !container || (await attempt(() => backend.hasLost?.(container, origin) ?? false)) === false;
  }

  private async inspect(id: string): Promise<ContainerState | undefined> {
    const { backend, log } = this.lifecycle;
    const instance = (await this.upstreams.get(id))?.instance;
    const container = instance && containerOf(instance);
    if (!container) return undefined;
    const state = await backend.inspect(container);
    if (state.status === "running") return state;
    for (const ended of new Set([id, instance.seat?.id ?? id])) {
      await observe(this.lifecycle, ended, state).catch((error) => log.warn("Could not record a crash", error));
    }
    return state;
  }
}
