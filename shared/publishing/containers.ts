// What the container of a published folder may ask for and report. The instance's record says which app and version
// it is, so it can name no other.
import { createHash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { json } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { parseMemory } from "../base/sizes.ts";
import type { Instance } from "../model/instance.ts";
import { type Archive, splitPreviewId, versionOf, withVersion } from "../model/published.ts";
import { type Publishing, withScratch } from "./context.ts";
import { advance, type Deploy, failDeploy, stopJob } from "./deploy.ts";
import { PublishError } from "./errors.ts";
import { keyOf, planPath } from "./files/file-store.ts";
import { withoutSecrets } from "./mask.ts";
import { addOutput } from "./output.ts";
import { missingFile } from "./versions.ts";

/** The version that a starting instance runs. A build or a trial that has been replaced has none. */
export async function assignmentOf({ store }: Publishing, instance: Instance): Promise<Deploy> {
  const { id, appId, published: pin, job, status } = instance;
  const app = pin && status === "New" ? await store.published.get(splitPreviewId(appId).id) : undefined;
  const version = app && app.guid === pin?.guid ? versionOf(app, pin.version) : undefined;
  if (!app || !version || (job && version.jobId !== id))
    throw new PublishError("not_found", "This instance is not starting a version that is still published.");
  return { app, version };
}

export async function openArchive(publishing: Publishing, { app }: Deploy, archive: Archive): Promise<Readable> {
  const content = await (await publishing.files()).get(keyOf(app.guid, archive.path));
  if (!content) throw missingFile(`file ${archive.path}`);
  return content;
}

/** The `dependencies` that were recognised in the bundle. */
export async function dependenciesOf(publishing: Publishing, { app, version }: Deploy): Promise<unknown> {
  const plan = await (await publishing.files()).get(keyOf(app.guid, planPath(version.environmentKey ?? "")));
  if (!plan) throw missingFile("list of packages");
  return json(plan);
}

function requireJob({ job }: Instance, ...kinds: Array<Instance["job"]>): void {
  if (!kinds.includes(job)) throw new PublishError("forbidden", `Only a ${kinds.join(" or a ")} can report this.`);
}

/** `before` is how many lines the job has sent until now. */
export async function reportOutput(
  publishing: Publishing,
  job: Instance,
  lines: string[],
  before: number,
): Promise<void> {
  requireJob(job, "build", "trial");
  const { app, version } = await assignmentOf(publishing, job);
  const masked = lines.map(withoutSecrets(publishing, app));
  await addOutput(publishing.store, app, version.number, masked, { jobId: job.id, before });
}

export async function reportFailure(publishing: Publishing, job: Instance, cause: string): Promise<void> {
  requireJob(job, "build", "trial");
  await failDeploy(publishing, await assignmentOf(publishing, job), cause);
}

/** Streamlit and Panel answer before they have run any of the app's code, so a trial's runner looks first. */
export async function reportChecking({ store }: Publishing, job: Instance, isChecking: boolean): Promise<void> {
  requireJob(job, "trial");
  await store.instances.update(job.id, ({ status }) => (status === "New" ? { isChecking } : undefined));
}

function tooLarge(limit: string): PublishError {
  const remedy = "Leave some out, or have an admin raise proxy.publishing.max-environment-size.";
  return new PublishError("too_large", `The packages take more than ${limit}, packed. ${remedy}`);
}

/** Spares a build the upload of an environment that would be refused. */
export async function reportSize(publishing: Publishing, job: Instance, bytes: number): Promise<void> {
  requireJob(job, "build");
  const limit = publishing.config().publishing.maxEnvironmentSize;
  if (bytes <= Number(parseMemory(limit))) return;
  await reportFailure(publishing, job, tooLarge(limit).message);
  throw tooLarge(limit);
}

async function receive(content: Readable, file: string, limit: string): Promise<Archive> {
  const [hash, maxBytes] = [createHash("sha256"), Number(parseMemory(limit))];
  let bytes = 0;
  async function* measured(): AsyncIterable<Buffer> {
    for await (const chunk of content.iterator({ destroyOnReturn: false })) {
      bytes += chunk.length;
      if (bytes > maxBytes) throw tooLarge(limit);
      hash.update(chunk);
      yield chunk;
    }
  }
  await pipeline(measured, createWriteStream(file, { mode: 0o600 }));
  const sha256 = hash.digest("hex");
  return { path: `environments/${sha256}.tar.gz`, sha256, bytes };
}

/** Keeps what a build has made, and ends the build. Only that app's containers ever unpack it. */
export async function reportEnvironment(publishing: Publishing, job: Instance, content: Readable): Promise<void> {
  requireJob(job, "build");
  const deploy = await assignmentOf(publishing, job);
  const { app, version } = deploy;
  const environment = await withScratch(publishing, async (scratch) => {
    const file = join(scratch, "environment");
    const archive = await receive(content, file, publishing.config().publishing.maxEnvironmentSize);
    await (await publishing.files()).put(keyOf(app.guid, archive.path), file);
    return archive;
  }).catch(async (error) => {
    if (error instanceof PublishError) await failDeploy(publishing, deploy, error.message);
    throw error;
  });
  await advance(publishing, deploy, (current) =>
    withVersion(current, version.number, { environment, status: "starting", jobId: undefined }),
  );
  await stopJob(publishing, job.id);
}
