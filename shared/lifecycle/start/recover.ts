import pMap from "p-map";
import type { Adoptable } from "../../backends/backend.ts";
import { labelKeys } from "../../backends/labels.ts";
import { errorCode } from "../../base/errors.ts";
import type { Instance, Resolved } from "../../model/instance.ts";
import { LABEL_PREFIX } from "../../model/runtime-values.ts";
import type { Key } from "../../store/keys.ts";
import { slotScopes } from "../../store/reservations.ts";
import type { Store } from "../../store/store.ts";
import type { Lifecycle } from "../core/context.ts";
import { planLaunch } from "../plan/container.ts";
import { instanceFromLabels, isBerths } from "./from-labels.ts";

/** Gives a record to each running container of this realm that has none. Safe to repeat, also on several replicas. */
export async function recover(lifecycle: Lifecycle): Promise<void> {
  const { backend, log } = lifecycle;
  const config = lifecycle.config();
  if (!config.recoverRunningProxies) return;
  if (!backend.adoptable) {
    log.warn(`recover-running-proxies has no effect on the ${config.containerBackend} back end`);
    return;
  }
  const isOfRealm = ({ runtime }: Adoptable): boolean =>
    (runtime[`${LABEL_PREFIX}sp-realm-id`] ?? "") === (config.realmId ?? "");
  const { copyOf } = lifecycle.store.deployment;
  const isTheOriginals = ({ runtime }: Adoptable): boolean =>
    copyOf !== undefined && runtime[labelKeys.deployment] === copyOf;
  const candidates = (await backend.adoptable()).filter((one) => isOfRealm(one) && !isTheOriginals(one));
  await pMap(candidates, (candidate) => adoptIfEligible(lifecycle, candidate), { concurrency: 8, stopOnError: false });
}

async function adoptIfEligible(lifecycle: Lifecycle, candidate: Adoptable): Promise<void> {
  const { store, log } = lifecycle;
  const config = lifecycle.config();
  const leaving = `Not adopting the container ${candidate.container.name}`;
  let draft: Instance;
  try {
    draft = instanceFromLabels(candidate, config, store.sealer, lifecycle.apps());
  } catch (error) {
    if (errorCode(error) !== "bad_labels") throw error;
    return log.warn(leaving, error);
  }
  const known = await store.instances.get(draft.id);
  const wasCutShort = known?.adoptedAt !== undefined && known.status === "New";
  if (known && !wasCutShort) return;
  const objection = config.recoverRunningProxiesFromDifferentConfig
    ? undefined
    : reasonNotToAdopt(lifecycle, candidate, draft);
  if (objection)
    return log.warn(`${leaving}: ${objection}. To adopt it, set recover-running-proxies-from-different-config.`);
  await adopt(lifecycle, draft, candidate);
}

/** ShinyProxy's hash of a configuration never equals Berth's, so its containers are known by their realm and app. */
function reasonNotToAdopt(
  { config, apps }: Lifecycle,
  candidate: Adoptable,
  { revision, appId }: Instance,
): string | undefined {
  if (isBerths(candidate)) return revision === config().revision ? undefined : "another configuration started it";
  return apps().get(appId) ? undefined : `its app "${appId}" is not in this configuration`;
}

async function adopt(lifecycle: Lifecycle, draft: Instance, { container }: Adoptable): Promise<void> {
  const { store, backend, log } = lifecycle;
  const state = await backend.inspect(container);
  if (state.status !== "running") {
    return log.warn(
      `Not adopting the container ${container.name}: ${state.status === "exited" ? state.reason : `it is ${state.status}`}`,
    );
  }
  const secrets = draft.resolved?.secrets ?? (await secretsFromConfig(lifecycle, draft));
  // As for any start, the record comes before its reservations.
  await store.instances.create({ ...draft, resolved: draft.resolved && { ...draft.resolved, secrets } });
  await backend.adopt?.(container).catch((error) => log.warn(`Could not find what came with ${container.name}`, error));
  const held = await reserveAll(store, draft);
  // Its successor may have the address by now.
  const isOusted = draft.stableId !== undefined && !(await store.stableIds.take(draft.stableId, draft.id));
  const address = isOusted && { stableId: undefined, publicPath: draft.publicPath.replace(/[^/]+\/$/, `${draft.id}/`) };
  const adopted = await store.instances.update(draft.id, ({ status }) =>
    status === "New" ? { ...held, ...address, status: "Up", origins: state.origins } : undefined,
  );
  if (adopted) log.about(adopted).info(`Adopted the running container ${container.name}`);
}

/** Berth's labels hold no secrets, so those are worked out again. Headers that need the user's token are lost. */
async function secretsFromConfig(lifecycle: Lifecycle, instance: Instance): Promise<Resolved["secrets"]> {
  const { store, log } = lifecycle;
  const config = lifecycle.config();
  const app = lifecycle.apps().get(instance.appId);
  if (!app || (Object.keys(app.httpHeaders).length === 0 && !app.parameters)) return undefined;
  try {
    return (await planLaunch(instance, { app, config }, store.sealer, log)).resolved.secrets;
  } catch (error) {
    log.about(instance).warn("Adopting the container without its http-headers and parameters", error);
    return undefined;
  }
}

/** Work in progress is never turned away: it counts against the limits even beyond them, and gives way on its name. */
async function reserveAll(
  { reservations }: Store,
  { id, appId, name, owner }: Instance,
): Promise<{ name?: string; claims: Key[] }> {
  const slots = await Promise.all(
    [slotScopes.user(owner.key, appId), slotScopes.app(appId), slotScopes.server()].map((scope) =>
      reservations.reserveSlot(scope, -1, id),
    ),
  );
  const held = slots.filter((slot) => slot !== undefined);
  for (const candidate of name === undefined ? [] : [name, `recovered-${id.slice(0, 8)}`]) {
    const key = await reservations.reserveName({ userKey: owner.key, appId, name: candidate }, id, { mayHoldIt: true });
    if (key) return { name: candidate, claims: [...held, key] };
  }
  return { name: undefined, claims: held };
}
