import type { MaybePromise } from "../../shared/base/maybe-promise.ts";
import { StaleOnErrorCache } from "../../shared/base/stale-on-error-cache.ts";
import { HOUR, MINUTE } from "../../shared/base/time.ts";
import { instancesOf } from "../../shared/lifecycle/core/lookup.ts";
import type { Store } from "../../shared/store/store.ts";
import type { Upstream, Upstreams } from "./upstreams.ts";

/** A shared container has one path for all its users. This finds the caller's own instance behind it. */
export class SeatLookup {
  private readonly ids: StaleOnErrorCache<string>;

  constructor(
    store: Store,
    private readonly upstreams: Pick<Upstreams, "getOwn" | "ownFromCache">,
  ) {
    const load = async (key: string): Promise<string | undefined> => {
      const [userKey = "", containerId = ""] = key.split(" ");
      const seated = (await instancesOf(store, userKey)).filter(
        ({ seat, status }) => status === "Up" && seat?.id === containerId,
      );
      return (seated.find(({ publicPath }) => publicPath.includes(containerId)) ?? seated[0])?.id;
    };
    // An id that is out of date leads to no upstream, so it can be kept long.
    this.ids = new StaleOnErrorCache(load, { freshMs: 10 * MINUTE, staleMs: HOUR, patienceMs: store.patienceMs });
  }

  find(userKey: string, containerId: string): MaybePromise<Upstream | undefined> {
    const key = `${userKey} ${containerId}`;
    return this.upstreams.ownFromCache(this.ids.ifFresh(key), userKey) ?? this.load(key, userKey);
  }

  private async load(key: string, userKey: string): Promise<Upstream | undefined> {
    const known = await this.ids.get(key);
    if (known === undefined) return undefined;
    const upstream = await this.upstreams.getOwn(known, userKey);
    if (upstream) return upstream;
    const id = await this.ids.refresh(key);
    return id === undefined ? undefined : this.upstreams.getOwn(id, userKey);
  }
}
