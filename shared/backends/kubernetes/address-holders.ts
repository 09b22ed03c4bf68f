import type { V1Pod } from "@kubernetes/client-node";
import { LRUCache } from "lru-cache";
import type { Collection } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";
import { appStatusOf, timeOf } from "./containers.ts";

interface Holder {
  id: string;
  /** When its container started, in ms. */
  since: number;
}

/**
 * Which instance had each origin last. While one namespace cannot be read, this is all that tells that a pod of
 * another has taken an address from it. There is one item for each address and port that the cluster has given out.
 */
export class AddressHolders {
  private readonly holders: Collection<Holder>;
  private readonly recorded = new LRUCache<string, true>({ max: 10_000 });

  constructor(
    store: Store,
    private readonly deploymentId: string,
  ) {
    this.holders = store.collection("kubernetes-address");
  }

  /** Does not wait, since app traffic must not wait for the store. What fails is repeated at the next call. */
  record(id: string, pod: V1Pod, origins: Record<string, string>): void {
    const since = timeOf(appStatusOf(pod)?.state?.running?.startedAt);
    for (const origin of Object.values(origins)) {
      const key = `${id} ${origin}`;
      if (this.recorded.has(key)) continue;
      this.recorded.set(key, true);
      this.holders
        .update([origin, this.deploymentId], (last) =>
          last && (last.id === id || last.since > since) ? undefined : { id, since },
        )
        .catch(() => this.recorded.delete(key));
    }
  }

  async isAnothers(id: string, origin: string): Promise<boolean> {
    const holder = await this.holders.get([origin, this.deploymentId]);
    return holder !== undefined && holder.id !== id;
  }
}
