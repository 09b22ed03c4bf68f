// An instance's host name does not say where its portal is. Without `public-url`, that is remembered for its bookmarks.

import { clock } from "../../../shared/base/clock.ts";
import { DAY } from "../../../shared/base/time.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import type { Store } from "../../../shared/store/store.ts";
import { serverNameOf } from "../../http/client.ts";
import type { Ctx } from "../core/context.ts";

interface KnownPortal {
  origin: string;
  expiresAt: number;
}

const REMEMBER_MS = 730 * DAY;

const portalsIn = (store: Store): Collection<KnownPortal> =>
  store.collection<KnownPortal>("host-portal", { expiresAt: ({ expiresAt }) => expiresAt });

export async function rememberPortal(c: Ctx, store: Store, instanceId: string, origin: string): Promise<void> {
  if (c.var.config.publicUrl) return;
  await portalsIn(store).put([instanceId], { origin, expiresAt: clock.now() + REMEMBER_MS });
}

/** The portal's origin and context path, as seen from an instance's host. Undefined when nothing tells. */
export async function portalUrlOf(c: Ctx, store: Store, instanceId: string): Promise<string | undefined> {
  const { config, client } = c.var;
  if (config.publicUrl) return new URL(config.publicUrl).origin + config.contextPath;
  const known = await portalsIn(store).get([instanceId]);
  if (known) return known.origin + config.contextPath;
  const hostname =
    (await store.stableIds.instanceAt(instanceId))?.serverName ??
    config.allowedHosts[0] ??
    (serverNameOf(client).endsWith(".localhost") ? "localhost" : undefined);
  if (!hostname) return undefined;
  return Object.assign(new URL(`${client.protocol}://${client.host}`), { hostname }).origin + config.contextPath;
}
