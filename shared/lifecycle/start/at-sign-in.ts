// `start-at-sign-in`: starts that nobody has asked for yet. unopened.ts has what becomes of them.
import { Refusal } from "../../access/refusal.ts";
import { mayUse, userKey, type Viewer } from "../../access/rules.ts";
import { describeError } from "../../base/errors.ts";
import { warnOccasionally } from "../../base/log/rate-limited.ts";
import { filterInSlices } from "../../base/slices.ts";
import type { App } from "../../config/index.ts";
import { readsTimeZone, whyNotAtSignIn } from "../../config/sign-in-starts.ts";
import { DEFAULT_INSTANCE_NAME } from "../../model/instance.ts";
import { createRoots, evaluateToBoolean } from "../../spel/index.ts";
import type { ServerLifecycle } from "../core/context.ts";
import { instancesOf } from "../core/lookup.ts";
import { instanceLimitOf } from "../quotas/instance-limit.ts";
import { requestStart } from "./admit.ts";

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

/** Starts the apps that ask for it, as far as the limits allow. Sign-ins that race are told apart by the name. */
export async function startAtSignIn(lifecycle: ServerLifecycle, signIn: SignIn): Promise<void> {
  const { viewer, timezone, destination } = signIn;
  const apps = await appsToStart(lifecycle, signIn);
  if (apps.length === 0) return;
  const inUse = (await instancesOf(lifecycle.store, userKey(viewer.config, viewer.user))).map(({ appId }) => appId);
  const limit = instanceLimitOf(viewer);

  for (const app of apps) {
    if (inUse.includes(app.id)) continue;
    const kept = destination && destination.appId !== app.id && !inUse.includes(destination.appId) ? 1 : 0;
    if (limit >= 0 && inUse.length + kept >= limit) return;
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
}
