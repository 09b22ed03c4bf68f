// Takes a version from `queued` to `ready` or `failed`. Each step reads the record and ends in one conditional write,
// so any number of replicas can follow a deploy at once, and a server that restarts goes on where it was.
import { clock } from "../base/clock.ts";
import { durationInWords, pause, SECOND } from "../base/time.ts";
import { waitFor } from "../lifecycle/core/lookup.ts";
import { requestStop } from "../lifecycle/core/transitions.ts";
import { beginStart } from "../lifecycle/start/follow.ts";
import type { Instance, Job } from "../model/instance.ts";
import { isPending, type PublishedApp, type Version, versionOf, withVersion } from "../model/published.ts";
import { collectSoon } from "./collect.ts";
import { audit, type Publishing } from "./context.ts";
import { withoutSecrets } from "./mask.ts";
import { addOutput, hasOutputOf } from "./output.ts";
import { admitJob } from "./start-job.ts";

/** How long a failure waits for the container's last output. */
const LOG_TAIL_WAIT_MS = 20 * SECOND;
const MAX_FAILURE_LENGTH = 1000;

/** A version as one step has read it. */
export interface Deploy {
  app: PublishedApp;
  version: Version;
}

/** Changes the version unless another step has come first. */
export function advance(
  { store }: Publishing,
  { app, version }: Deploy,
  change: (current: PublishedApp, stored: Version) => PublishedApp,
): Promise<PublishedApp | undefined> {
  return store.published.update(app, (current) => {
    const stored = versionOf(current, version.number);
    return stored?.status === version.status && stored.jobId === version.jobId ? change(current, stored) : undefined;
  });
}

export const stopJob = (publishing: Publishing, id: string | undefined): Promise<unknown> =>
  id ? requestStop(publishing, id, { reason: "retired" }) : Promise.resolve();

/** Followers that saw the same end say the same, and it is kept once. */
function sayOnce({ store }: Publishing, { app, version }: Deploy, lines: string[]): Promise<void> {
  const jobId = `end of ${version.jobId ?? version.request?.at}`;
  return addOutput(store, app, version.number, lines, { jobId, before: 0 });
}

export async function failDeploy(
  publishing: Publishing,
  deploy: Deploy,
  cause: string,
  lines: string[] = [],
): Promise<void> {
  const { app, version } = deploy;
  const { number } = version;
  const mask = withoutSecrets(publishing, app);
  const failure = mask(cause)
    .replace(/\p{Cc}+/gu, " ")
    .slice(0, MAX_FAILURE_LENGTH);
  const live = app.live === undefined ? "" : ` Version ${app.live} stays live.`;
  await sayOnce(publishing, deploy, [...lines.map(mask), `Version ${number} failed.${live}`]);
  const failed = await advance(publishing, deploy, (current) =>
    withVersion(current, number, { status: "failed", failure, jobId: undefined }),
  );
  if (!failed) return;
  await stopJob(publishing, version.jobId);
  audit(publishing, version.request?.by ?? app.owner, app, "fail-version", `Version ${number} failed: ${failure}`);
  collectSoon(publishing, app);
}

/** A slow build must not undo a later version that has gone live meanwhile. */
function goesLive(app: PublishedApp, { number, request }: Version): boolean {
  const live = versionOf(app, app.live);
  return !!request?.activate && !(live && live.number > number && Number(live.liveAt) >= request.at);
}

async function finishDeploy(publishing: Publishing, deploy: Deploy): Promise<void> {
  const { app, version } = deploy;
  const { number, request } = version;
  const why = request?.activate ? `, since version ${app.live} is newer` : "";
  const said = `Version ${number} is ${goesLive(app, version) ? "live" : `ready, as a draft${why}`}.`;
  await sayOnce(publishing, deploy, [said]);
  const finished = await advance(publishing, deploy, (current, stored) => {
    const ready = withVersion(current, number, { status: "ready", jobId: undefined });
    return goesLive(current, stored) ? { ...withVersion(ready, number, { liveAt: clock.now() }), live: number } : ready;
  });
  if (!finished) return;
  await stopJob(publishing, version.jobId);
  if (finished.live === number)
    audit(publishing, request?.by ?? app.owner, app, "activate-version", `Made version ${number} live.`);
  collectSoon(publishing, app);
}

function announcement({ run, environment, status }: Version, job: Job): string[] {
  if (job === "build") return [`Installing packages (runtime: ${run.runtime}).`];
  const reuse = environment && status === "queued" ? ["The packages are as before, so nothing is installed."] : [];
  return [...reuse, "Starting the app, to see whether it answers."];
}

/** False while it must wait for a turn. */
async function startJob(publishing: Publishing, deploy: Deploy, job: Job): Promise<boolean> {
  const { app, version } = deploy;
  const instance = await admitJob(publishing, app, version, job);
  if (!instance) return false;
  const status = job === "build" ? "building" : "starting";
  const isOurs = await advance(publishing, deploy, (current) =>
    withVersion(current, version.number, { status, jobId: instance.id }),
  );
  if (!isOurs) return stopJob(publishing, instance.id).then(() => true);
  const again = version.jobId ? ["That was cut short, as by a restart of the server, and begins again."] : [];
  await addOutput(publishing.store, app, version.number, [...again, ...announcement(version, job)]);
  await beginStart(publishing, instance);
  return true;
}

async function failWith(publishing: Publishing, deploy: Deploy, job: Instance): Promise<void> {
  const hasTail = ({ status, end }: Instance): boolean => status === "Stopped" || end?.failure?.logTail !== undefined;
  const { end } = (await waitFor(publishing, job.id, hasTail, AbortSignal.timeout(LOG_TAIL_WAIT_MS))) ?? job;
  const { message = `An admin, ${end?.actor}, stopped it.`, remedy, code, logTail = [] } = end?.failure ?? {};
  const what = code === "build_timeout" ? "" : job.job === "build" ? "The build failed." : "The app did not start.";
  const isShown = await hasOutputOf(publishing.store, deploy.app, deploy.version.number, job.id);
  await failDeploy(publishing, deploy, [what, message, remedy].filter(Boolean).join(" "), isShown ? [] : logTail);
}

/** False while it must wait for a turn. */
async function step(publishing: Publishing, deploy: Deploy): Promise<boolean> {
  const { run, environmentKey, environment, jobId } = deploy.version;
  if (run.kind === "static") return finishDeploy(publishing, deploy).then(() => true);
  const hasEnded = ({ status }: Instance): boolean => status !== "New";
  const job = jobId ? await waitFor(publishing, jobId, hasEnded, AbortSignal.timeout(SECOND)) : undefined;
  if (publishing.background.signal.aborted || job?.status === "New") return true;
  if (job?.job === "trial" && job.reached.ready !== undefined) await finishDeploy(publishing, deploy);
  else if (job?.end?.failure || job?.end?.actor) await failWith(publishing, deploy, job);
  // A build is stopped once its result is on record, which the next step reads.
  else if (job?.end?.reason !== "retired")
    return startJob(publishing, deploy, environmentKey && !environment ? "build" : "trial");
  else await pause(10);
  return true;
}

/** Follows a deploy in the background, unless this server is at it already. */
export function followDeploy(publishing: Publishing, { id, guid }: PublishedApp, number: number): void {
  const { store, background } = publishing;
  void background.runFor("deploy", `version ${number} of ${id} (${guid})`, async () => {
    let hasWaited = false;
    while (!background.signal.aborted) {
      const app = await store.published.get(id);
      const version = app?.guid === guid ? versionOf(app, number) : undefined;
      if (!app || !version || !isPending(version)) return;
      if (await step(publishing, { app, version })) continue;
      const { maxBuilds, buildTimeout } = publishing.config().publishing;
      const waiting = `Waiting for a turn: this server runs ${maxBuilds} at once, each for up to ${durationInWords(buildTimeout)}.`;
      if (!hasWaited)
        await addOutput(store, app, number, [waiting], { jobId: `wait ${version.request?.at}`, before: 0 });
      hasWaited = true;
      await pause(SECOND / 2, background.signal);
    }
  });
}
