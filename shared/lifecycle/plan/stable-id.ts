// A browser caches by address. A stable id stands in addresses in place of the instance's id, and is the same for each
// instance of one user, app, name, choice of parameters and image.

import { checkParameters } from "../../access/parameters.ts";
import type { Viewer } from "../../access/rules.ts";
import { digest } from "../../base/digest.ts";
import type { App } from "../../config/index.ts";
import type { Instance, InstanceChanges } from "../../model/instance.ts";
import { stableIdFrom } from "../../model/instance-id.ts";
import { factsOf } from "../../model/runtime-values.ts";
import { isTiedToPath, withoutStablePath } from "../../model/serving.ts";
import { createRoots } from "../../spel/index.ts";
import type { Store } from "../../store/store.ts";
import type { StateContext } from "../core/context.ts";
import { sharesWithEarlierRelease } from "../core/heartbeat-coverage.ts";
import { updateWhileStarting } from "../core/transitions.ts";
import { resolvePass } from "./resolve.ts";

/** Keyed, so that nobody can work out another's address. */
function stableIdOf({ sealer }: Store, instance: Instance, image: string | undefined, build: string): string {
  const { owner, appId, name, settings, parameters } = instance;
  // A tab that was left open must not reach an instance that works on other data than it shows.
  const chosen = Object.entries(parameters?.chosen ?? {}).sort();
  const facts = ["stable id", owner.key, appId, name, chosen, settings.fingerprint, image, build];
  return stableIdFrom(digest(sealer.sign(JSON.stringify(facts))), appId);
}

const imageKey = ({ appId }: Instance, image: string): string => digest(JSON.stringify([appId, image]));

/** The first build needs no mark, so an address that was given out before any was known stays. */
const markOf = (build: string | undefined, first: string | undefined): string => (build !== first && build) || "";

function imageOf(instance: Instance, app: App, viewer: Viewer): string | undefined {
  const { id, containerImage } = app;
  try {
    const parameters = checkParameters(app, instance.parameters?.chosen, viewer)?.values;
    const roots = createRoots({ user: viewer.user, app, instance: factsOf(instance, { parameters }) });
    return resolvePass({ id, containerImage } as App, 1, roots).containerImage;
  } catch {
    // The launch fails in the same way, and reports it.
    return undefined;
  }
}

/** Only an instance that is opened in the app page has one. */
async function mayHaveOne(store: Store, { settings, name, publicPath }: Instance): Promise<boolean> {
  if (!settings.serving?.browserCache || name === undefined || !/\/app_proxy\/[^/]+\/$/.test(publicPath)) return false;
  return !(await sharesWithEarlierRelease(store));
}

async function take(store: Store, { id, publicPath }: Instance, stableId: string): Promise<InstanceChanges> {
  if (!(await store.stableIds.take(stableId, id))) return {};
  return { stableId, publicPath: publicPath.replace(/[^/]+\/$/, `${stableId}/`) };
}

/** For a start that holds its name. The container is told its path, so the image's build can only be expected. */
export async function takeStableId(store: Store, draft: Instance, app: App, viewer: Viewer): Promise<InstanceChanges> {
  if (draft.kind === "seat" || !(await mayHaveOne(store, draft))) return {};
  const image = imageOf(draft, app, viewer);
  const builds = image ? await store.stableIds.buildsOf(imageKey(draft, image)) : undefined;
  return take(store, draft, stableIdOf(store, draft, image, markOf(builds?.last, builds?.first)));
}

/** A pre-started container was told a path of its own, and an app that builds its links from that must stay there. */
export async function takeStableIdForSeat(store: Store, seat: Instance, container: Instance): Promise<InstanceChanges> {
  if (isTiedToPath(seat) || !(await mayHaveOne(store, seat))) return {};
  return take(store, seat, stableIdOf(store, seat, container.resolved?.image, container.imageId ?? ""));
}

/** For a container that runs: if its tag has been pushed again, browsers hold another build's files at its address. */
export async function checkBuild(lifecycle: StateContext, instance: Instance): Promise<void> {
  const { store } = lifecycle;
  const { id, stableId, imageId, resolved } = instance;
  if (!stableId || !imageId || !resolved?.image) return;
  const first = await store.stableIds.noteBuild(imageKey(instance, resolved.image), imageId);
  if (stableIdOf(store, instance, resolved.image, markOf(imageId, first)) === stableId) return;
  await updateWhileStarting(lifecycle, id, (current) => ({ hasNewImage: true, ...withoutStablePath(current) }));
}
