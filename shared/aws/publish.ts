import { digest } from "../base/digest.ts";
import { MINUTE } from "../base/time.ts";
import { releaseKeys } from "./constants.ts";
import { openRevision } from "./open-revision.ts";
import { ReleaseBucket } from "./release-bucket.ts";
import type { Pointer, ReleaseProperties, Revision } from "./revision.ts";
import { readSecrets } from "./secrets.ts";
import { checkTableKey } from "./table-key.ts";
import { whileDenied } from "./while-denied.ts";

/** Longer than a launch may take. */
const PREVIOUS_REVISION_GRACE_MS = 15 * MINUTE;

async function publishOnce(bucket: ReleaseBucket, properties: ReleaseProperties): Promise<void> {
  for (const { From, To } of properties.Copies)
    await bucket.write(To, await bucket.read(From, properties.SourceBucket));

  const id = digest(properties.Revision).slice(0, 40);
  const revision = JSON.parse(properties.Revision) as Revision;
  const config = await openRevision(bucket, id, revision, await readSecrets(revision.secrets));
  // Before the first deploy there is none, and S3 tells a role that may not list the bucket only "access denied".
  const old = await bucket.readJson<Pointer>(releaseKeys.pointer).catch(() => undefined);
  // A rollback must never be refused: the stack would be stuck.
  if (![old?.revision, old?.previous?.revision].includes(id)) await checkTableKey(config);
  await bucket.write(releaseKeys.revision(id), properties.Revision);
  await bucket.write(releaseKeys.pointer, JSON.stringify(pointerTo(id, old)));
}

function pointerTo(revision: string, old: Pointer | undefined): Pointer {
  if (old?.revision === revision) return old;
  return { revision, previous: old && { revision: old.revision, until: Date.now() + PREVIOUS_REVISION_GRACE_MS } };
}

/** Moves the pointer last, and only to a configuration that loads with its real secrets and opens its table. */
export async function publish(properties: ReleaseProperties): Promise<void> {
  const bucket = new ReleaseBucket();
  await whileDenied(() => publishOnce(bucket, properties));
}
