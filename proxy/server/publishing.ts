import { clock } from "../../shared/base/clock.ts";
import { HOUR, MINUTE, SECOND } from "../../shared/base/time.ts";
import { isPublishingOn } from "../../shared/config/publishing.ts";
import { isPending } from "../../shared/model/published.ts";
import type { Services } from "./services.ts";

const COLLECT_MS = HOUR;

/** Keeps this server's copy of the published apps current, finishes their deploys, and collects what they leave. */
export function followPublished(services: Services): void {
  const { background, store, config, sockets } = services;
  const { published } = store;
  const isDeploying = (id: string): boolean => published.known(id)?.versions.some(isPending) ?? false;
  const deploying = new Set(published.allKnown().flatMap(({ id }) => (isDeploying(id) ? id : [])));
  let hasChanged = false;
  published.onChange((id) => {
    hasChanged = true;
    if (isDeploying(id)) deploying.add(id);
    else deploying.delete(id);
  });

  const look = async (): Promise<void> => {
    if (!isPublishingOn(config())) return;
    await published.ensureRead();
    if (hasChanged) sockets.closeDisallowed();
    hasChanged = false;
    if (deploying.size === 0) return;
    const { followDeploy } = await import("../../shared/publishing/deploy.ts");
    for (const app of [...deploying].flatMap((id) => published.known(id) ?? [])) {
      for (const { number } of app.versions.filter(isPending)) followDeploy(services, app, number);
    }
  };
  background.repeat("find-deploys", () => SECOND / 2, look);
  // In case an invalidation was lost.
  if (store.shared)
    background.repeat(
      "read-published",
      () => MINUTE,
      async () => isPublishingOn(config()) && published.readAll(),
    );

  let [dueAt, cacheSeenAt] = [0, -1];
  const collect = async (): Promise<void> => {
    const isDue = clock.now() >= dueAt;
    if (!isPublishingOn(config()) || (!isDue && cacheSeenAt === published.changes)) return;
    await published.ensureRead();
    cacheSeenAt = published.changes;
    const { collectAll, collectCache } = await import("../../shared/publishing/collect.ts");
    await collectCache(services);
    if (!isDue) return;
    dueAt = clock.now() + COLLECT_MS;
    const lease = { name: "collect-published", durationMs: 2 * COLLECT_MS, heldBy: "leader" } as const;
    await store.leases.hold(lease, () => collectAll(services));
  };
  background.repeat("collect-published", () => MINUTE, collect);
}
