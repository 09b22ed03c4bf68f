// What a maintainer can do with a version: deploy it, go back to it, download it.
import type { Readable } from "node:stream";
import { clock } from "../base/clock.ts";
import { BerthError, describeError } from "../base/errors.ts";
import { checkRun } from "../catalog/published/check.ts";
import type { Config } from "../config/index.ts";
import { isPending, type PublishedApp, type Version, versionOf, withVersion } from "../model/published.ts";
import { type Actor, audit, type Publishing } from "./context.ts";
import { followDeploy } from "./deploy.ts";
import { PublishError } from "./errors.ts";
import { keyOf } from "./files/file-store.ts";
import { addOutput } from "./output.ts";
import { requireRight, updateApp } from "./rights.ts";

const MAX_PENDING = 3;

export function requireVersion(app: PublishedApp, number: number): Version {
  const version = versionOf(app, number);
  if (version) return version;
  const kept = app.versions.map((one) => one.number).join(", ") || "none";
  throw new PublishError("not_found", `The app "${app.id}" has no version ${number}. It has these: ${kept}.`);
}

function requireAllowed({ run }: Version, config: Config): void {
  try {
    checkRun(run, config);
  } catch (error) {
    throw new PublishError("conflict", describeError(error));
  }
}

/** The one that a rollback goes to: of the earlier ones, that which was live last. So it skips one that was withdrawn. */
export function previousOf({ versions, live = 0 }: PublishedApp): Version | undefined {
  const earlier = versions.filter(({ number, liveAt }) => number < live && liveAt !== undefined);
  return earlier.sort((one, other) => Number(one.liveAt) - Number(other.liveAt)).at(-1);
}

/** Makes a version that has worked the live one, by default the previous. It builds and starts nothing. */
export async function activateVersion(
  publishing: Publishing,
  actor: Actor,
  target: PublishedApp,
  number?: number,
): Promise<PublishedApp> {
  let before: number | undefined;
  const app = await updateApp(publishing, actor, target, "manage", (current) => {
    const version = number === undefined ? previousOf(current) : requireVersion(current, number);
    if (!version)
      throw new PublishError("conflict", `No earlier version of "${current.id}" is kept that has been live.`);
    if (version.status !== "ready") {
      const state = version.status === "failed" ? "failed" : "has not started and answered yet";
      throw new PublishError("conflict", `Version ${version.number} ${state}, so it cannot go live.`);
    }
    requireAllowed(version, publishing.config());
    before = current.live;
    return { ...withVersion(current, version.number, { liveAt: clock.now() }), live: version.number };
  });
  if (before === app.live) return app;
  if (Number(before) > Number(app.live))
    audit(publishing, actor, app, "roll-back", `Rolled back from version ${before} to ${app.live}.`);
  else audit(publishing, actor, app, "activate-version", `Made version ${app.live} live.`);
  return app;
}

/**
 * Has a version built and tried, and with `activate` made live if it answers. It returns at once: `readProgress` tells
 * the rest. One that is ready is not built again. `rebuild` installs its packages afresh.
 */
export async function deployVersion(
  publishing: Publishing,
  actor: Actor,
  target: PublishedApp,
  number: number,
  { activate = true, rebuild = false } = {},
): Promise<PublishedApp> {
  let wasReady = false;
  const app = await updateApp(publishing, actor, target, "publish", (current) => {
    const version = requireVersion(current, number);
    const request = { by: actor.user.name, at: clock.now(), activate };
    wasReady = version.status === "ready";
    if (wasReady) return current;
    if (isPending(version)) return withVersion(current, number, { request });
    requireAllowed(version, publishing.config());
    if (current.versions.filter(isPending).length >= MAX_PENDING)
      throw new PublishError("busy", `${MAX_PENDING} versions of this app are being deployed. Wait for one to finish.`);
    // In the same write, so that it cannot be collected in between.
    const environment = current.versions.findLast(
      (other) => !rebuild && other.environment && other.environmentKey === version.environmentKey,
    )?.environment;
    return withVersion(current, number, {
      status: "queued",
      request,
      environment,
      failure: undefined,
      jobId: undefined,
    });
  });
  if (!wasReady) {
    audit(publishing, actor, app, "deploy-version", `Deployed version ${number}${activate ? "" : " as a draft"}.`);
    followDeploy(publishing, app, number);
    return app;
  }
  if (!activate || app.live === number) return app;
  const activated = await activateVersion(publishing, actor, app, number);
  await addOutput(publishing.store, app, number, [`Version ${number} is live.`]);
  return activated;
}

export const missingFile = (what: string): BerthError =>
  new BerthError({
    code: "published_file_missing",
    message: `The ${what} is not among the published files.`,
    remedy: "Restore them, or publish the app again. Replicas must share proxy.publishing.folder.",
  });

/** A bundle may hold secrets, so each download is in the audit trail. */
export async function downloadBundle(
  publishing: Publishing,
  actor: Actor,
  app: PublishedApp,
  number: number,
): Promise<{ content: Readable; bytes: number }> {
  requireRight(publishing.config(), actor.user, app, "manage");
  const { bundle } = requireVersion(app, number);
  if (!bundle) throw new PublishError("not_found", `Version ${number} is an image, and has no bundle.`);
  const content = await (await publishing.files()).get(keyOf(app.guid, bundle.path));
  if (!content) throw new PublishError("not_found", describeError(missingFile(`bundle of version ${number}`)));
  audit(publishing, actor, app, "download-bundle", `Downloaded version ${number}.`);
  return { content, bytes: bundle.bytes };
}
