import { randomUUID } from "node:crypto";
import { checkParameters } from "../access/parameters.ts";
import { Refusal } from "../access/refusal.ts";
import { maxInstancesOf, mayUse, userKey, type Viewer } from "../access/rules.ts";
import type { App } from "../config/index.ts";
import { createRoots, evaluateHeader } from "../spel/index.ts";
import type { Key } from "../store/collection.ts";
import type { Store } from "../store/store.ts";
import type { Lifecycle } from "./context.ts";
import { awaitedUntil, DEFAULT_INSTANCE_NAME, type Instance, isActive, type Transfer } from "./instance.ts";
import { nameClaim, userSlots } from "./lookup.ts";
import { factsOf } from "./runtime-values.ts";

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

/** Adds to `claims` as it goes, so that the caller can release them after a refusal. Returns the new name. */
async function claimFor(
  { store }: Lifecycle,
  instance: Instance,
  app: App,
  to: Viewer,
  claims: Key[],
): Promise<string> {
  const key = userKey(to.config, to.user);
  const limit = maxInstancesOf(app, to) ?? 0;
  const slot = await store.claims.claimSlot(userSlots(key, app.id), limit, instance.id, `~${randomUUID()}`);
  if (!slot) throw new Refusal("max_instances", "this user is using the maximum number of instances of it");
  claims.push(slot);

  const old = instance.name === undefined || instance.name === DEFAULT_INSTANCE_NAME ? "Default" : instance.name;
  const wanted = `${instance.owner.name}-${old}`.replace(/[^\w.-]/g, "_");
  for (let count = 1; count <= NAME_TRIES; count++) {
    const suffix = count === 1 ? "" : `-${count}`;
    const name = wanted.slice(0, NAME_LENGTH - suffix.length) + suffix;
    if (!(await store.claims.claimName(nameClaim(key, app.id, name), instance.id))) continue;
    claims.push(nameClaim(key, app.id, name));
    return name;
  }
  throw new Refusal("name_taken", "this user already has too many instances of that name");
}

/**
 * The old headers can hold the old owner's tokens. The new owner's stay out too: they did not ask for this container,
 * and the old owner may have prepared it.
 */
function resolvedFor({ store, log }: Lifecycle, instance: Instance, app: App): Instance["resolved"] {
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

function changesFor(lifecycle: Lifecycle, instance: Instance, app: App, to: Viewer, name: string): Partial<Instance> {
  const { config, user } = to;
  const changes = {
    name,
    owner: { name: user.name, key: userKey(config, user), groups: user.groups, anonymous: user.anonymous },
    identity: undefined,
    scripted: undefined,
    publicPath: instance.publicPath.replace(/(\/app_direct_i\/[^/]+\/)[^/]+$/, `$1${name}`),
  };
  return { ...changes, resolved: resolvedFor(lifecycle, { ...instance, ...changes }, app) };
}

function transferOf({ owner, transfer: last }: Instance, { config }: Viewer): Transfer {
  const at = Date.now();
  const formerKeys = [...(last?.formerKeys ?? []), owner.key].slice(-FORMER_OWNERS_KEPT);
  return { at, from: owner.name, formerKeys, waitsUntil: at + config.transferWaitTime };
}

/** Ends the wait for a new owner, who has the instance open. */
export async function noteOpened(store: Store, instance: Instance): Promise<void> {
  if (!awaitedUntil(instance)) return;
  await store.instances.update(instance.id, (current) =>
    current.transfer && awaitedUntil(current) && isActive(current) && current.owner.key === instance.owner.key
      ? { transfer: { ...current.transfer, openedAt: Date.now() } }
      : undefined,
  );
}

/** Gives a running instance to another user. Throws a `Refusal`, whose message completes "because …". */
export async function transfer(lifecycle: Lifecycle, instance: Instance, app: App, to: Viewer): Promise<void> {
  const { store, events, log } = lifecycle;
  const { id, owner } = instance;
  checkAccess(instance, app, to);
  const isOldOwners = ([scope]: Key): boolean => scope === owner.key;

  const claims: Key[] = [];
  let moved: Instance | undefined;
  try {
    const changes = changesFor(lifecycle, instance, app, to, await claimFor(lifecycle, instance, app, to, claims));
    // A second transfer may have brought it back to the same owner, with other claims.
    const isUnmoved = (current: Instance): boolean =>
      current.owner.key === owner.key && String(current.claims) === String(instance.claims);
    moved = await store.instances.update(id, (current) =>
      current.status === "Up" && isUnmoved(current)
        ? {
            ...changes,
            transfer: transferOf(current, to),
            claims: [...(current.claims ?? []).filter((key) => !isOldOwners(key)), ...claims],
          }
        : undefined,
    );
    // A write that was repeated after a lost reply fails its condition, although the first one took effect.
    moved ??= await store.instances
      .getLive(id)
      .then((now) => (now?.claims?.some((key) => String(key) === String(claims[0])) ? now : undefined));
    if (!moved) throw new Refusal("forbidden", "it has just been stopped or transferred");
  } catch (error) {
    // After any other error it may have moved after all. If not, the claims lapse when the instance stops.
    if (error instanceof Refusal) await store.claims.release(claims, id);
    throw error;
  }

  log.about(instance).info(`Proxy transferred to user ${to.user.name}`);
  events.emit({ type: "transferred", instance: moved });
  if (store.shared) {
    await store.notices.publish("instance", id).catch((error) => log.warn("Could not tell the other replicas", error));
  }
  await store.claims.release((instance.claims ?? []).filter(isOldOwners), id);
}
