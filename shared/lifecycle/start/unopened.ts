// An instance that was started at sign-in must never be in anyone's way. The start that it stood in for takes it over,
// and any other that needs its name or its slot has it stopped.
import { Refusal } from "../../access/refusal.ts";
import { userKey } from "../../access/rules.ts";
import { clock } from "../../base/clock.ts";
import { MINUTE, pause, SECOND } from "../../base/time.ts";
import { readsTimeZone } from "../../config/sign-in-starts.ts";
import { type Instance, isActive, isAdmitted, isUnopened } from "../../model/instance.ts";
import type { Key } from "../../store/keys.ts";
import { isSlotOf, slotScopes } from "../../store/reservations.ts";
import type { Store } from "../../store/store.ts";
import type { ServerLifecycle } from "../core/context.ts";
import { instancesOf, namedInstance, waitFor } from "../core/lookup.ts";
import { requestStop } from "../core/transitions.ts";
import { draftInstance, requestStart, type StartRequest } from "./admit.ts";

/** The app page asks again, and must hear from the server in between. Others wait for a slow container to stop. */
const PAGE_PATIENCE_MS = 4 * SECOND;
export const STOP_PATIENCE_MS = 3 * MINUTE;
/** Of a full limit that all users share, only so many holders are read. */
const HOLDERS_READ = 50;

const isFromAppPage = ({ via, scripted }: StartRequest): boolean => via === "frame" && !scripted;

const ownerKeyOf = ({ viewer }: StartRequest): string => userKey(viewer.config, viewer.user);

/** Its slot of `max-instances-per-user`, unless it was started under no such limit. */
const totalSlotsOf = ({ owner, claims = [] }: Instance): Key[] =>
  claims.filter((key) => isSlotOf(slotScopes.userTotal(owner.key), key));

async function holderOfName(store: Store, request: StartRequest): Promise<Instance | undefined> {
  const { app, name } = request;
  return name === undefined ? undefined : namedInstance(store, ownerKeyOf(request), app.id, name);
}

/** Takes over the instance that has the request's name, if it is what this start would have made. */
async function open({ store, log }: ServerLifecycle, request: StartRequest): Promise<Instance | undefined> {
  const holder = isFromAppPage(request) ? await holderOfName(store, request) : undefined;
  if (!holder || !isUnopened(holder)) return undefined;
  const { settings, owner, timezone } = draftInstance(request, store.sealer);
  const isSame =
    holder.settings.fingerprint === settings.fingerprint &&
    String(holder.owner.groups) === String(owner.groups) &&
    (holder.timezone === timezone || !readsTimeZone(request.app));
  if (!isSame || request.app.parameters) return undefined;

  const opened = await store.instances.update(holder.id, (current) => {
    if (!current.atSignIn || !isUnopened(current) || !isActive(current) || !isAdmitted(current)) return undefined;
    return {
      atSignIn: { ...current.atSignIn, openedAt: clock.now() },
      settings: { ...current.settings, idleTimeoutMs: settings.idleTimeoutMs },
      inputAt: settings.idleTimeoutMs && clock.now(),
      timezone,
    };
  });
  if (opened) log.about(opened).info("Proxy opened");
  return opened;
}

/** Some of the instances that fill the app's `max-total-instances`, or else the server's. */
async function holdersOfCapacity(store: Store, { app }: StartRequest): Promise<Array<Instance | undefined>> {
  const ofApp = app.maxTotalInstances < 0 ? [] : await store.reservations.instanceIdsIn(slotScopes.app(app.id));
  const isAppFull = app.maxTotalInstances >= 0 && ofApp.length >= app.maxTotalInstances;
  const ids = isAppFull ? ofApp : await store.reservations.instanceIdsIn(slotScopes.server());
  const first = Math.floor(Math.random() * Math.max(ids.length - HOLDERS_READ + 1, 1));
  return Promise.all(ids.slice(first, first + HOLDERS_READ).map((id) => store.instances.getLive(id)));
}

/** The instances that hold what the start was refused. */
async function holdersOf(
  lifecycle: ServerLifecycle,
  request: StartRequest,
  { code }: Refusal,
): Promise<Array<Instance | undefined>> {
  const { store } = lifecycle;
  // Where no app starts at sign-in, only a name is worth a read: the key may have been removed since.
  const isInUse = lifecycle
    .apps()
    .list()
    .some(({ startAtSignIn }) => startAtSignIn);
  if (!isInUse && code !== "name_taken") return [];
  if (code === "name_taken") return [await holderOfName(store, request)];
  if (code === "no_capacity") return holdersOfCapacity(store, request);
  if (code !== "max_instances" && code !== "max_instances_per_user") return [];
  const own = await instancesOf(store, ownerKeyOf(request));
  if (code === "max_instances") return own.filter(({ appId }) => appId === request.app.id);
  const slotted = await store.reservations.instanceIdsIn(slotScopes.userTotal(ownerKeyOf(request)));
  return own.filter((instance) => slotted.includes(instance.id) || totalSlotsOf(instance).length === 0);
}

/** One that is on its way out already, or else the newest. A heartbeat means that it is used without its page. */
async function chooseUnused(store: Store, holders: Array<Instance | undefined>): Promise<Instance | undefined> {
  const unopened = holders
    .flatMap((holder) => (holder && isUnopened(holder) ? holder : []))
    .sort((one, other) => Number(isActive(one)) - Number(isActive(other)) || other.createdAt - one.createdAt);
  for (const instance of unopened) if (!(await store.heartbeats.get([instance.id]))) return instance;
  return undefined;
}

/** Resolves when the start is worth another try. */
async function displace(
  lifecycle: ServerLifecycle,
  instance: Instance,
  { code }: Refusal,
  signal: AbortSignal,
): Promise<void> {
  const { store } = lifecycle;
  const { id } = instance;
  // The sign-in's own start is a moment ahead of this one, which may then take it over.
  if (!isAdmitted(instance)) return pause(50, signal);
  const note = "Releasing unopened proxy to make room for another";
  if (isActive(instance) && !(await requestStop(lifecycle, id, { reason: "displaced" }, note, isUnopened))) return;

  // The user did not ask for this one, so it does not count against them while it stops.
  const slots = code === "max_instances_per_user" ? totalSlotsOf(instance) : [];
  if (slots.length > 0) return store.reservations.release(slots, id);
  await waitFor(lifecycle, id, ({ status }) => status === "Stopped", signal);
}

/** `requestStart`, for a start that someone has asked for. */
export async function startOrOpen(lifecycle: ServerLifecycle, request: StartRequest): Promise<Instance> {
  const { store } = lifecycle;
  let patience: AbortSignal | undefined;
  for (;;) {
    const opened = request.app.startAtSignIn ? await open(lifecycle, request) : undefined;
    if (opened) return opened;
    try {
      return await requestStart(lifecycle, request);
    } catch (error) {
      // A limit of none is no better for being empty.
      if (!(error instanceof Refusal) || error.limit === 0) throw error;
      const unused = await chooseUnused(store, await holdersOf(lifecycle, request, error));
      if (!unused) throw error;
      const lateOpened = error.code === "name_taken" ? await open(lifecycle, request) : undefined;
      if (lateOpened) return lateOpened;
      patience ??= AbortSignal.timeout(isFromAppPage(request) ? PAGE_PATIENCE_MS : STOP_PATIENCE_MS);
      await displace(lifecycle, unused, error, patience);
      if (patience.aborted) throw new Refusal("making_room", "Room is being made for this app. Try again in a moment.");
    }
  }
}
