import { checkParameters } from "../../access/parameters.ts";
import { Refusal } from "../../access/refusal.ts";
import { maxInstancesOf, mayUse, userKey, type Viewer } from "../../access/rules.ts";
import type { Sealer } from "../../base/sealer.ts";
import type { App } from "../../config/index.ts";
import {
  INSTANCE_NAME_RULE,
  type Instance,
  isInstanceName,
  isSite,
  queuedNow,
  toInstance,
} from "../../model/instance.ts";
import { newInstanceId } from "../../model/instance-id.ts";
import type { Key } from "../../store/keys.ts";
import { slotScopes } from "../../store/reservations.ts";
import type { Store } from "../../store/store.ts";
import type { ServerLifecycle } from "../core/context.ts";
import { namedInstance } from "../core/lookup.ts";
import { pinOf, settingsOf } from "../plan/settings.ts";
import { takeStableId } from "../plan/stable-id.ts";
import {
  countedInstancesOf,
  countUnslotted,
  instanceLimitOf,
  reserveUserTotal,
  tooManyInstances,
} from "../quotas/instance-limit.ts";
import { allowanceRefusal } from "../quotas/standing.ts";
import { beginStart } from "./follow.ts";
import { endIfAbandoned, startPending, takeRoom } from "./room.ts";

export interface StartRequest {
  app: App;
  viewer: Viewer;
  /** The route through which the app will be reached, which decides its public path. */
  via: "frame" | "direct" | "api";
  name?: string;
  parameters?: Record<string, string>;
  timezone?: string;
  scripted?: boolean;
  /** Nobody has asked for it yet. */
  atSignIn?: boolean;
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
    atSignIn: request.atSignIn ? { waitMs: app.unopenedTimeout } : undefined,
    revision: config.revision,
    published: pinOf(app),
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
function idleTimeoutOf({ app, viewer, via, scripted, atSignIn }: StartRequest): number | undefined {
  const timeoutMs = app.idleTimeout ?? viewer.config.defaultIdleTimeout ?? 0;
  return timeoutMs > 0 && via === "frame" && !scripted && !atSignIn && !app.openWithoutFrame ? timeoutMs : undefined;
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
    const address = await takeStableId(store, draft, request.app, request.viewer);
    admitted = await store.instances.update(draft.id, ({ status }) =>
      status === "New" ? { claims: reserved, ...address } : undefined,
    );
    if (!admitted) throw startPending("The start was ended before it was admitted, as when the store is slow.");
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
  if (!longest) return undefined;
  const { text, endsAt: until } = longest;
  const end =
    until === undefined ? "" : ` It is to end at ${new Date(until).toISOString().slice(0, 16).replace("T", " ")} UTC.`;
  return new Refusal("maintenance", `Apps cannot be started during maintenance.${end} ${text}`, { until });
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
  const others = (await countedInstancesOf(store, userKey(config, user))).length - 1;
  return others >= limit ? tooManyInstances(asker.viewer, others) : undefined;
}

/** Maintenance and the allowances. Neither reserves anything, so they come before the first write. */
async function checkMayStartNow(store: Store, draft: Instance, request: StartRequest): Promise<void> {
  const refusal = await refusalOfAnyStart(store, request);
  if (refusal?.code === "allowance" && isSite(draft)) return;
  if (!refusal) return;
  // A second tab, or a request that is repeated, must still be led to the instance that runs.
  const { name, appId, owner } = draft;
  const holder = name === undefined ? undefined : await namedInstance(store, owner.key, appId, name);
  throw holder && !(await endIfAbandoned(store, holder)) ? new Refusal("name_taken", NAME_TAKEN) : refusal;
}

async function reserveName(store: Store, { id, appId, owner }: Instance, name: string): Promise<Key> {
  const take = (): Promise<Key | undefined> => store.reservations.reserveName({ userKey: owner.key, appId, name }, id);
  let key = await take();
  if (!key && (await endIfAbandoned(store, await namedInstance(store, owner.key, appId, name)))) key = await take();
  if (!key) throw new Refusal("name_taken", NAME_TAKEN);
  return key;
}

function tooManyOfApp(limit: number, running: number): Refusal {
  const message = `Cannot start this app because you are using the maximum number of instances (${limit}) of this app.`;
  const detail = `The app's max-instances is ${limit} for this user, who has ${running}.`;
  return new Refusal("max_instances", message, { detail, limit });
}

/** Adds to `reserved` as it goes, so that the caller can release them after a refusal. */
async function reserveAll(store: Store, instance: Instance, request: StartRequest, reserved: Key[]): Promise<void> {
  const { id, appId, name, owner } = instance;
  const { app, viewer } = request;
  if (name !== undefined) reserved.push(await reserveName(store, instance, name));

  const unlimited: Key[] = [];
  const [scope, own] = [slotScopes.user(owner.key, appId), maxInstancesOf(app, viewer) ?? 0];
  // In turn, so that a start that its user's limit refuses takes no room from others even for a moment.
  if (own < 0) unlimited.push(scope);
  else {
    const take = (): Promise<Key | undefined> => store.reservations.reserveSlot(scope, own, id);
    const refusal = (running: number): Refusal => tooManyOfApp(own, running);
    reserved.push(await takeRoom(store, { name: "max-instances", limit: own, scope, take, refusal }));
  }
  const total = isSite(instance) ? -1 : instanceLimitOf(viewer);
  if (total >= 0) {
    const slot = await takeRoom(store, {
      name: "max-instances-per-user",
      limit: total,
      scope: slotScopes.userTotal(owner.key),
      take: () => reserveUserTotal(store, owner.key, total, id),
      unslotted: () => countUnslotted(store, owner.key),
      refusal: (running) => tooManyInstances(viewer, running),
    });
    reserved.push(slot);
  }

  const reserve = async (within: Key, limit: number, key = ""): Promise<void> => {
    const slot = await store.reservations.reserveSlot(within, limit, id);
    if (!slot) throw new Refusal("no_capacity", NO_CAPACITY, { detail: `${key} is ${limit}, and that is reached.` });
    reserved.push(slot);
  };
  const ofApp = [slotScopes.app(appId), app.maxTotalInstances, "The app's max-total-instances"] as const;
  const ofServer = [slotScopes.server(), viewer.config.maxTotalInstances, "proxy.max-total-instances"] as const;
  for (const [within, limit, key] of isSite(instance) ? [ofApp] : [ofApp, ofServer]) {
    if (limit < 0) unlimited.push(within);
    else await reserve(within, limit, key);
  }
  await Promise.all(unlimited.map((within) => reserve(within, -1)));
}
