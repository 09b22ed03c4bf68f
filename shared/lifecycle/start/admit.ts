import { checkParameters } from "../../access/parameters.ts";
import { Refusal } from "../../access/refusal.ts";
import { maxInstancesOf, mayUse, userKey, type Viewer } from "../../access/rules.ts";
import type { Sealer } from "../../base/sealer.ts";
import type { App } from "../../config/index.ts";
import { INSTANCE_NAME_RULE, type Instance, isInstanceName, queuedNow, toInstance } from "../../model/instance.ts";
import { newInstanceId } from "../../model/instance-id.ts";
import type { Key } from "../../store/keys.ts";
import { slotScopes } from "../../store/reservations.ts";
import type { Store } from "../../store/store.ts";
import type { ServerLifecycle } from "../core/context.ts";
import { instancesOf, namedInstance } from "../core/lookup.ts";
import { settingsOf } from "../plan/settings.ts";
import { instanceLimitOf, reserveUserTotal, tooManyInstances } from "../quotas/instance-limit.ts";
import { allowanceRefusal } from "../quotas/standing.ts";
import { beginStart } from "./follow.ts";

export interface StartRequest {
  app: App;
  viewer: Viewer;
  /** The route through which the app will be reached, which decides its public path. */
  via: "frame" | "direct" | "api";
  name?: string;
  parameters?: Record<string, string>;
  timezone?: string;
  scripted?: boolean;
  /** An admin asks, for themselves or for the viewer, so maintenance does not refuse it. */
  byAdmin?: boolean;
}

const NAME_TAKEN = "You already have an instance of this app with the given name";
const NO_CAPACITY = "The server does not have enough capacity to start this app, please try again later.";

/** The record that a start would have, or a refusal. Checks all but the limits, and stores nothing. */
export function draftInstance(request: StartRequest, sealer: Sealer): Instance {
  const { app, viewer, name } = request;
  const { config, user } = viewer;
  if (app.externalUrl || !mayUse(app, viewer)) throw new Refusal("forbidden", "You may not start this app.");
  if (name !== undefined && !isInstanceName(name)) {
    throw new Refusal("bad_name", INSTANCE_NAME_RULE);
  }
  const checked = checkParameters(app, request.parameters, viewer);
  const id = newInstanceId(app.id);
  const publicPath = {
    frame: `/app_proxy/${id}/`,
    api: `/api/route/${id}/`,
    direct: `/app_direct_i/${encodeURIComponent(app.id)}/${name}`,
  }[request.via];

  return toInstance({
    id,
    appId: app.id,
    name,
    owner: { name: user.name, key: userKey(config, user), groups: user.groups, anonymous: user.anonymous },
    identity: user.identity && sealer.seal(user.identity),
    tokens: user.identity?.method === "openid" && !request.scripted ? tokensFor(app, userKey(config, user)) : undefined,
    scripted: request.scripted || undefined,
    revision: config.revision,
    serverName: viewer.serverName,
    publicPath: config.contextPath + publicPath,
    timezone: request.timezone,
    parameters: checked && { chosen: request.parameters ?? {}, names: checked.names },
    settings: { ...settingsOf(app, config), idleTimeoutMs: idleTimeoutOf(request) },
    ...queuedNow(),
  });
}

function tokensFor({ accessToken }: App, ownerKey: string): Instance["tokens"] {
  return { ownerKey, header: accessToken.includes("header"), endpoint: accessToken.includes("endpoint") };
}

/** Only for what a person opens in the app page, where their input is seen whatever the app shows. */
function idleTimeoutOf({ app, viewer, via, scripted }: StartRequest): number | undefined {
  const timeoutMs = app.idleTimeout ?? viewer.config.defaultIdleTimeout ?? 0;
  return timeoutMs > 0 && via === "frame" && !scripted && !app.openWithoutFrame ? timeoutMs : undefined;
}

/** Accepts a start within every limit, and has it launched. Throws a `Refusal` otherwise. */
export async function requestStart(lifecycle: ServerLifecycle, request: StartRequest): Promise<Instance> {
  const { store, log } = lifecycle;
  const draft = draftInstance(request, store.sealer);
  // In an emptied store every name and slot looks free.
  await store.verify();
  await checkMayStartNow(store, draft, request);
  // The record comes first: a reservation whose holder has no record counts as left behind.
  await store.instances.create(draft);

  const reserved: Key[] = [];
  let admitted: Instance | undefined;
  try {
    await reserveAll(store, draft, request, reserved);
    admitted = await store.instances.update(draft.id, ({ status }) =>
      status === "New" ? { claims: reserved } : undefined,
    );
    if (!admitted) throw new Refusal("no_capacity", NO_CAPACITY);
  } catch (error) {
    // After any other error the start may have been admitted after all, so the sweep must decide.
    if (error instanceof Refusal) {
      await store.reservations.release(reserved, draft.id);
      await store.instances.discardUnadmitted(draft.id);
    }
    throw error;
  }

  log.about(admitted).info("Starting proxy");
  await beginStart(lifecycle, admitted);
  return admitted;
}

async function maintenanceRefusal({ announcements }: Store): Promise<Refusal | undefined> {
  await announcements.ensureRead();
  const [longest] = announcements
    .inForce()
    .filter(({ maintenance }) => maintenance)
    .sort((one, other) => (other.endsAt ?? Number.MAX_VALUE) - (one.endsAt ?? Number.MAX_VALUE));
  const cause = "Apps cannot be started during maintenance.";
  return longest && new Refusal("maintenance", `${cause} ${longest.text}`, longest.endsAt);
}

type Asker = Pick<StartRequest, "viewer" | "byAdmin">;

const refusalOfAnyStart = async (store: Store, { viewer, byAdmin }: Asker): Promise<Refusal | undefined> =>
  (byAdmin ? undefined : await maintenanceRefusal(store)) ?? allowanceRefusal(store, viewer);

/** Why an instance that this user stops now could not be started again, as far as that can be known beforehand. */
export async function restartRefusal(store: Store, asker: Asker): Promise<Refusal | undefined> {
  const { config, user } = asker.viewer;
  const refusal = await refusalOfAnyStart(store, asker);
  const limit = instanceLimitOf(asker.viewer);
  if (refusal || limit < 0) return refusal;
  return (await instancesOf(store, userKey(config, user))).length > limit ? tooManyInstances(limit) : undefined;
}

/** Maintenance and the allowances. Neither reserves anything, so they come before the first write. */
async function checkMayStartNow(store: Store, draft: Instance, request: StartRequest): Promise<void> {
  const refusal = await refusalOfAnyStart(store, request);
  if (!refusal) return;
  // A second tab, or a request that is repeated, must still be led to the instance that runs.
  const { name, appId, owner } = draft;
  const isRunning = name !== undefined && (await namedInstance(store, owner.key, appId, name));
  throw isRunning ? new Refusal("name_taken", NAME_TAKEN) : refusal;
}

interface Limit {
  /** Negative: none. */
  limit: number;
  take(): Promise<Key | undefined>;
  refusal(): Refusal;
}

/** Adds to `reserved` as it goes, so that the caller can release them after a refusal. */
async function reserveAll(store: Store, instance: Instance, request: StartRequest, reserved: Key[]): Promise<void> {
  const { id, appId, name, owner } = instance;
  const { app, viewer } = request;
  if (name !== undefined) {
    const key = await store.reservations.reserveName({ userKey: owner.key, appId, name }, id);
    if (!key) throw new Refusal("name_taken", NAME_TAKEN);
    reserved.push(key);
  }

  const own = maxInstancesOf(app, viewer) ?? 0;
  const tooMany = `Cannot start this app because you are using the maximum number of instances (${own}) of this app.`;
  const total = instanceLimitOf(viewer);
  const slotIn = (scope: Key, limit: number, refusal: () => Refusal): Limit => ({
    limit,
    refusal,
    take: () => store.reservations.reserveSlot(scope, limit, id),
  });
  const ofUser: Limit = {
    limit: total,
    refusal: () => tooManyInstances(total),
    take: () => reserveUserTotal(store, owner.key, total, id),
  };
  const limits = [
    slotIn(slotScopes.user(owner.key, appId), own, () => new Refusal("max_instances", tooMany)),
    ...(total < 0 ? [] : [ofUser]),
    slotIn(slotScopes.app(appId), app.maxTotalInstances, () => new Refusal("no_capacity", NO_CAPACITY)),
    slotIn(slotScopes.server(), viewer.config.maxTotalInstances, () => new Refusal("no_capacity", NO_CAPACITY)),
  ];
  const reserve = async ({ take, refusal }: Limit): Promise<void> => {
    const slot = await take();
    if (!slot) throw refusal();
    reserved.push(slot);
  };
  // In turn, so that a start that its user's limit refuses takes no room from others even for a moment.
  for (const each of limits.filter(({ limit }) => limit >= 0)) await reserve(each);
  await Promise.all(limits.filter(({ limit }) => limit < 0).map(reserve));
}
