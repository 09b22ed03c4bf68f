import { fingerprintOf } from "../../catalog/fingerprint.ts";
import type { App, Config } from "../../config/index.ts";
import { queuedNow } from "../../model/instance.ts";
import { newInstanceId } from "../../model/instance-id.ts";
import type { Pooled } from "../../model/pool.ts";
import { slotScopes } from "../../store/reservations.ts";
import type { ServerLifecycle } from "../core/context.ts";
import { pinOf, settingsOf } from "../plan/settings.ts";
import { listKey, seatLists } from "../seats/lists.ts";
import { beginStart } from "../start/follow.ts";

export function draftPooled(app: App, config: Config): Pooled {
  const id = newInstanceId(app.id);

  return {
    kind: "pool-container",
    id,
    appId: app.id,
    // No user's key has this form.
    owner: { name: "", key: "pool", groups: [] },
    pool: {
      fingerprint: fingerprintOf(app, config),
      seats: app.seatsPerContainer,
      reusable: app.allowContainerReUse,
      holders: [],
    },
    revision: config.revision,
    published: pinOf(app),
    publicPath: `${config.contextPath}/app_proxy/${id}/`,
    settings: { ...settingsOf(app, config), seatWaitMs: undefined },
    ...queuedNow(),
  };
}

/** No more containers than the users that the limits allow could fill. */
function containerLimit(app: App, config: Config): number {
  const limits = [app.maxTotalInstances, config.maxTotalInstances].filter((limit) => limit >= 0);
  return limits.length === 0 ? -1 : Math.ceil(Math.min(...limits) / app.seatsPerContainer);
}

/** Adds a container to an app's pool. False when a limit leaves no room. */
export async function growPool(lifecycle: ServerLifecycle, app: App, config: Config): Promise<boolean> {
  const { store, log } = lifecycle;
  const draft = draftPooled(app, config);
  await store.instances.create(draft);
  const slot = await store.reservations.reserveSlot(slotScopes.pool(app.id), containerLimit(app, config), draft.id);
  if (!slot) {
    await store.instances.discardUnadmitted(draft.id);
    return false;
  }
  await seatLists(store).spares.put(listKey(draft), { ready: false, fingerprint: draft.pool.fingerprint });
  const instance = await store.instances.update(draft.id, ({ status }) =>
    status === "New" ? { claims: [slot] } : undefined,
  );
  if (!instance) return false;
  log.about(instance).info("Starting a container for the pool");
  await beginStart(lifecycle, instance);
  return true;
}
