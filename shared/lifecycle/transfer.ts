import { randomUUID } from "node:crypto";
import { checkParameters } from "../access/parameters.ts";
import { Refusal } from "../access/refusal.ts";
import { maxInstancesOf, mayUse, userKey, type Viewer } from "../access/rules.ts";
import { clock } from "../base/clock.ts";
import type { App } from "../config/index.ts";
import type { InstanceChanges } from "../model/instance.ts";
import {
  awaitedUntil,
  DEFAULT_INSTANCE_NAME,
  type Instance,
  isActive,
  isOwnedBy,
  type Transfer,
} from "../model/instance.ts";
import { factsOf } from "../model/runtime-values.ts";
import { withoutStablePath } from "../model/serving.ts";
import { createRoots, evaluateHeader } from "../spel/index.ts";
import type { Key } from "../store/keys.ts";
import { isReservedFor, slotScopes } from "../store/reservations.ts";
import type { Store } from "../store/store.ts";
import type { StateContext } from "./core/context.ts";
import { instancesOf } from "./core/lookup.ts";
import { instanceLimitOf, reserveUserTotal, tooManyInstances } from "./quotas/instance-limit.ts";
import { allowanceRefusal } from "./quotas/standing.ts";

const NAME_LENGTH = 64;
const NAME_TRIES = 20;
const FORMER_OWNERS_KEPT = 10;

/** One text for every cause, so that it cannot be used to find out who has an account. */
export function notAllowed(): Refusal {
  return new Refusal("forbidden", "this user is not known to have access to it. They may have to sign in first");
}

function checkAccess(instance: Instance, app: App, recipient: Viewer): void {
  if (!mayUse(app, recipient)) throw notAllowed();
  try {
    checkParameters(app, instance.parameters?.chosen, recipient);
  } catch (error) {
    throw error instanceof Refusal ? notAllowed() : error;
  }
}

/** Adds to `reserved` as it goes, so that the caller can release them after a refusal. Returns the new name. */
async function reserveFor(
  { store }: StateContext,
  instance: Instance,
  app: App,
  to: Viewer,
  reserved: Key[],
): Promise<string> {
  const key = userKey(to.config, to.user);
  const usedUp = await allowanceRefusal(store, to);
  if (usedUp) throw new Refusal("allowance", "this user's monthly allowance is used up", { detail: usedUp.detail });
  const limit = maxInstancesOf(app, to) ?? 0;
  const slot = await store.reservations.reserveSlot(
    slotScopes.user(key, app.id),
    limit,
    instance.id,
    `~${randomUUID()}`,
  );
  if (!slot) {
    const detail = `The app's max-instances is ${limit} for the new owner.`;
    throw new Refusal("max_instances", "this user is using the maximum number of instances of it", { detail });
  }
  reserved.push(slot);
  const total = instanceLimitOf(to);
  if (total >= 0) {
    const ofUser = await reserveUserTotal(store, key, total, instance.id);
    if (!ofUser) {
      const { detail } = tooManyInstances(to, (await instancesOf(store, key)).length);
      throw new Refusal("max_instances_per_user", "this user is running as many apps as they may", { detail });
    }
    reserved.push(ofUser);
  }

  const old = instance.name === undefined || instance.name === DEFAULT_INSTANCE_NAME ? "Default" : instance.name;
  const wanted = `${instance.owner.name}-${old}`.replace(/[^\w.-]/g, "_");
  for (let count = 1; count <= NAME_TRIES; count++) {
    const suffix = count === 1 ? "" : `-${count}`;
    const name = wanted.slice(0, NAME_LENGTH - suffix.length) + suffix;
    const reservation = await store.reservations.reserveName({ userKey: key, appId: app.id, name }, instance.id);
    if (!reservation) continue;
    reserved.push(reservation);
    return name;
  }
  throw new Refusal("name_taken", "this user already has too many instances of that name");
}

/**
 * The old headers can hold the old owner's tokens. The new owner's stay out too: they did not ask for this container,
 * and the old owner may have prepared it.
 */
function resolvedFor({ store, log }: StateContext, instance: Instance, app: App): Instance["resolved"] {
  const { owner, resolved } = instance;
  const { parameters } = resolved?.secrets ? store.sealer.open(resolved.secrets) : {};
  const roots = createRoots({ user: owner, app, instance: factsOf(instance, { parameters }) });
  const entries = Object.entries(app.httpHeaders).flatMap(([name, template]) => {
    try {
      return [[name, evaluateHeader(template, roots)] as const];
    } catch (error) {
      log.about(instance).warn(`Leaving out the header ${name} for the new owner`, error);
      return [];
    }
  });
  return resolved && { ...resolved, secrets: store.sealer.seal({ headers: Object.fromEntries(entries), parameters }) };
}

function changesFor(lifecycle: StateContext, instance: Instance, app: App, to: Viewer, name: string): InstanceChanges {
  const { config, user } = to;
  const changes = {
    name,
    owner: { name: user.name, key: userKey(config, user), groups: user.groups, anonymous: user.anonymous },
    identity: undefined,
    scripted: undefined,
    publicPath: withoutStablePath(instance).publicPath.replace(/(\/app_direct_i\/[^/]+\/)[^/]+$/, `$1${name}`),
  };
  return { ...changes, resolved: resolvedFor(lifecycle, { ...instance, ...changes }, app) };
}

function transferOf({ owner, transfer: last }: Instance, { config }: Viewer): Transfer {
  const at = clock.now();
  const formerKeys = [...(last?.formerKeys ?? []), owner.key].slice(-FORMER_OWNERS_KEPT);
  return { at, from: owner.name, formerKeys, waitsUntil: at + config.transferWaitTime };
}

/** Ends the wait for a new owner, who has the instance open. */
export async function markOpened(store: Store, instance: Instance): Promise<void> {
  if (!awaitedUntil(instance)) return;
  await store.instances.update(instance.id, (current) =>
    current.transfer && awaitedUntil(current) && isActive(current) && isOwnedBy(current, instance.owner.key)
      ? { transfer: { ...current.transfer, openedAt: clock.now() } }
      : undefined,
  );
}

/** Gives a running instance to another user. Throws a `Refusal`, whose message completes "because …". */
export async function transfer(lifecycle: StateContext, instance: Instance, app: App, to: Viewer): Promise<void> {
  const { store, events, log } = lifecycle;
  const { id, owner } = instance;
  checkAccess(instance, app, to);
  const isOldOwners = (key: Key): boolean => isReservedFor(key, owner.key);

  const reserved: Key[] = [];
  let moved: Instance | undefined;
  try {
    const changes = changesFor(lifecycle, instance, app, to, await reserveFor(lifecycle, instance, app, to, reserved));
    // A second transfer may have brought it back to the same owner, with other reservations.
    const isUnmoved = (current: Instance): boolean =>
      isOwnedBy(current, owner.key) && String(current.claims) === String(instance.claims);
    moved = await store.instances.update(id, (current) =>
      current.status === "Up" && isUnmoved(current)
        ? {
            ...changes,
            transfer: transferOf(current, to),
            claims: [...(current.claims ?? []).filter((key) => !isOldOwners(key)), ...reserved],
          }
        : undefined,
    );
    // A write that was repeated after a lost reply fails its condition, although the first one took effect.
    moved ??= await store.instances
      .getLive(id)
      .then((now) => (now?.claims?.some((key) => String(key) === String(reserved[0])) ? now : undefined));
    if (!moved) throw new Refusal("forbidden", "it has just been stopped or transferred");
  } catch (error) {
    // After any other error it may have moved after all. If not, the reservations lapse when the instance stops.
    if (error instanceof Refusal) await store.reservations.release(reserved, id);
    throw error;
  }

  log.about(instance).info(`Proxy transferred to user ${to.user.name}`);
  events.emit({ type: "transferred", instance: moved });
  await store.invalidations
    .publish("instance", id)
    .catch((error) => log.warn("Could not tell the other replicas", error));
  await store.reservations.release((instance.claims ?? []).filter(isOldOwners), id);
}
