import { deriveApp } from "../catalog/published/derive.ts";
import { settingsOf } from "../lifecycle/plan/settings.ts";
import { type Instance, type Job, queuedNow } from "../model/instance.ts";
import { newInstanceId } from "../model/instance-id.ts";
import type { PublishedApp, Version } from "../model/published.ts";
import { slotScopes } from "../store/reservations.ts";
import type { Publishing } from "./context.ts";

/** Trials are short, and must not wait behind builds. */
const TRIALS_PER_BUILD = 2;

/** The record of a build or a trial, holding one of the slots for those. Undefined while none is free. */
export async function admitJob(
  { store, config: inForce }: Publishing,
  record: PublishedApp,
  version: Version,
  job: Job,
): Promise<Instance | undefined> {
  const config = inForce();
  const { maxBuilds, buildTimeout } = config.publishing;
  const [scope, limit] = [slotScopes.jobs(job), job === "build" ? maxBuilds : TRIALS_PER_BUILD * maxBuilds];
  // Saves a version that waits for its turn the writes below.
  if ((await store.reservations.instanceIdsIn(scope)).length >= limit) {
    await store.reservations.repairScope(scope);
    return undefined;
  }

  const id = newInstanceId(record.id);
  const settings = settingsOf(deriveApp(record, version, config, store.sealer, { job }), config);
  await store.instances.create({
    kind: "job",
    job,
    id,
    appId: record.id,
    published: { guid: record.guid, version: version.number },
    // No user's key has this form, so nobody can open it.
    owner: { name: version.request?.by ?? record.owner, key: "job", groups: [] },
    revision: config.revision,
    publicPath: `${config.contextPath}/app_proxy/${id}/`,
    settings: job === "build" ? { ...settings, waitTimeMs: buildTimeout } : settings,
    ...queuedNow(),
  });
  const slot = await store.reservations.reserveSlot(scope, limit, id);
  if (slot) return store.instances.update(id, ({ status }) => (status === "New" ? { claims: [slot] } : undefined));
  await store.instances.discardUnadmitted(id);
  return undefined;
}
