// `start-at-sign-in`: starts that nobody has asked for yet. unopened.ts has what becomes of them.
import { Refusal } from "../../access/refusal.ts";
import { mayUse, userKey, type Viewer } from "../../access/rules.ts";
import { describeError } from "../../base/errors.ts";
import { warnOccasionally } from "../../base/log/rate-limited.ts";
import { filterInSlices } from "../../base/slices.ts";
import type { App } from "../../config/index.ts";
import { readsTimeZone, whyNotAtSignIn } from "../../config/sign-in-starts.ts";
import { DEFAULT_INSTANCE_NAME, type Instance, isActive } from "../../model/instance.ts";
import { isCurrent } from "../../model/login.ts";
import { createRoots, evaluateToBoolean } from "../../spel/index.ts";
import type { ServerLifecycle } from "../core/context.ts";
import { instancesOf, waitFor } from "../core/lookup.ts";
import { instanceLimitOf } from "../quotas/instance-limit.ts";
import { requestStart } from "./admit.ts";
import { STOP_PATIENCE_MS } from "./unopened.ts";

export interface SignIn {
  viewer: Viewer;
  /** The time zone that this browser last sent with a start. */
  timezone?: string;
  /** The app that the user is on their way to. `isDefault` if that is its default instance, in the app page. */
  destination?: { appId: string; isDefault: boolean };
}

export function isWantedBy(app: App, viewer: Viewer): boolean {
  const { startAtSignIn: wanted } = app;
  if (!wanted || whyNotAtSignIn(app) || !mayUse(app, viewer)) return false;
  const { user, serverName, log } = viewer;
  try {
    return wanted === true || evaluateToBoolean(wanted, createRoots({ user, serverName, app })) === true;
  } catch (error) {
    warnOccasionally(
      log,
      `start-at-sign-in ${app.id}`,
      `start-at-sign-in of "${app.id}" failed: ${describeError(error)}`,
    );
    return false;
  }
}

/** In the order of the configuration, but the destination first. */
async function appsToStart(lifecycle: ServerLifecycle, { viewer, timezone, destination }: SignIn): Promise<App[]> {
  const isDestination = ({ id }: App): boolean => id === destination?.appId;
  const wanted = await filterInSlices(lifecycle.apps().list(), (app) => isWantedBy(app, viewer));
  return wanted
    .filter((app) => (timezone || !readsTimeZone(app)) && (destination?.isDefault || !isDestination(app)))
    .sort((one, other) => Number(isDestination(other)) - Number(isDestination(one)));
}

/** Starts each as far as the limits allow, and gives the ids of those. Sign-ins that race are told apart by the name. */
async function startEach(lifecycle: ServerLifecycle, signIn: SignIn, apps: App[], own: Instance[]): Promise<string[]> {
  const { viewer, timezone, destination } = signIn;
  const inUse = own.map(({ appId }) => appId);
  const limit = instanceLimitOf(viewer);

  for (const app of apps) {
    if (inUse.includes(app.id)) continue;
    const kept = destination && destination.appId !== app.id && !inUse.includes(destination.appId) ? 1 : 0;
    if (limit >= 0 && inUse.length + kept >= limit) break;
    try {
      await requestStart(lifecycle, {
        app,
        viewer,
        via: "frame",
        name: DEFAULT_INSTANCE_NAME,
        timezone,
        atSignIn: true,
      });
      inUse.push(app.id);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.code === "name_taken") inUse.push(app.id);
      else
        viewer.log.info(
          `Not starting "${app.id}" at the sign-in of ${viewer.user.name}: ${error.detail ?? error.message}`,
        );
    }
  }
  return inUse.slice(own.length);
}

/** Starts the apps that ask for it. An instance that is stopping, as after a sign-out, is waited for. */
export async function startAtSignIn(lifecycle: ServerLifecycle, signIn: SignIn): Promise<void> {
  const { store, background } = lifecycle;
  const key = userKey(signIn.viewer.config, signIn.viewer.user);
  const apps = await appsToStart(lifecycle, signIn);
  if (apps.length === 0) return;
  const own = await instancesOf(store, key);
  const started = await startEach(lifecycle, signIn, apps, own);
  const running = [...started, ...own.filter(isActive).map(({ appId }) => appId)];
  const stopping = own.filter((instance) => !isActive(instance));
  if (stopping.length === 0 || apps.every(({ id }) => running.includes(id))) return;

  const timeout = AbortSignal.timeout(STOP_PATIENCE_MS);
  const patience = AbortSignal.any([background.signal, timeout]);
  await Promise.all(stopping.map(({ id }) => waitFor(lifecycle, id, ({ status }) => status === "Stopped", patience)));
  if (timeout.aborted || background.signal.aborted || !(await store.logins.termsOf(key)).some(isCurrent)) return;
  // The configuration may have changed meanwhile.
  const later = { ...signIn, viewer: { ...signIn.viewer, config: lifecycle.config() } };
  const wanted = (await appsToStart(lifecycle, later)).filter(({ id }) => !running.includes(id));
  await startEach(lifecycle, later, wanted, await instancesOf(store, key));
}
