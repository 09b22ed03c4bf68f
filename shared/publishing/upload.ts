// Adding a version, from a bundle or from an image's name. It does nothing until it is deployed.
import { randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { clock } from "../base/clock.ts";
import { digest } from "../base/digest.ts";
import type { Config } from "../config/index.ts";
import { isAllowedImage } from "../config/publishing.ts";
import { type Choices, LANGUAGES, type PublishedApp, type Version } from "../model/published.ts";
import { readBundle } from "./bundle/read.ts";
import { collectSoon } from "./collect.ts";
import { type Actor, audit, type Publishing, withScratch } from "./context.ts";
import { PublishError } from "./errors.ts";
import { keyOf, planPath } from "./files/file-store.ts";
import { installedRuntimes } from "./installed-runtimes.ts";
import { addOutput } from "./output.ts";
import { recognize } from "./recognize/recognize.ts";
import { chooseRuntime } from "./recognize/runtime.ts";
import { withRemembered } from "./remembered.ts";
import { requireRight, updateApp } from "./rights.ts";

type Content = Pick<Version, "run" | "choices" | "bundle" | "environmentKey">;

export interface Added {
  app: PublishedApp;
  version: Version;
}

/** Each takes up to twice a bundle's size of this server's disk. */
const MAX_UPLOADS = { ofOneUser: 3, ofAll: 8 };
/** However many are in use, the record must fit into an item. */
const MAX_VERSIONS = 150;

const uploaders = new WeakMap<Publishing["store"], Set<Actor>>();

async function addVersion(
  publishing: Publishing,
  actor: Actor,
  target: PublishedApp,
  content: Content,
  notes: string[],
): Promise<Added> {
  let version!: Version;
  const app = await updateApp(publishing, actor, target, "publish", (current) => {
    if (current.versions.length >= MAX_VERSIONS)
      throw new PublishError("busy", `${MAX_VERSIONS} versions of this app are in use. Stop instances of old ones.`);
    const number = current.lastVersion + 1;
    version = { number, createdAt: clock.now(), createdBy: actor.user.name, status: "uploaded", ...content };
    return { ...current, lastVersion: number, versions: [...current.versions, version] };
  });
  await addOutput(publishing.store, app, version.number, notes);
  const what = content.run.image ? `the image ${content.run.image}` : content.run.kind;
  audit(publishing, actor, app, "add-version", `Added version ${version.number}: ${what}.`);
  collectSoon(publishing, app);
  return { app, version };
}

async function storeBundle(
  publishing: Publishing,
  app: PublishedApp,
  upload: Readable,
  given: Choices,
  scratch: string,
): Promise<{ content: Content; notes: string[] }> {
  const config = publishing.config();
  const bundle = await readBundle(upload, scratch);
  // An upload that is signed is known to be right only at its end.
  await finished(upload.resume());
  const { choices, notes: remembered } = withRemembered(given, app, bundle, config);
  const { kind, entrypoint, wantedVersion, dependencies, notes } = recognize(bundle, choices);
  const language = LANGUAGES[kind];
  const chosen = language
    ? chooseRuntime(
        config,
        language,
        { name: choices.runtime, version: wantedVersion },
        await installedRuntimes(config, language),
      )
    : undefined;
  const files = await publishing.files();
  const path = `bundles/${randomUUID()}.tar.gz`;
  await files.put(keyOf(app.guid, path), bundle.file);

  const environmentKey =
    dependencies === undefined ? undefined : digest(JSON.stringify([chosen?.runtime, dependencies]));
  if (environmentKey) {
    const plan = join(scratch, `${randomUUID()}.json`);
    await writeFile(plan, JSON.stringify(dependencies));
    await files.put(keyOf(app.guid, planPath(environmentKey)), plan);
  }
  return {
    content: {
      run: { kind, entrypoint, runtime: chosen?.runtime.name },
      choices: {
        kind: choices.kind,
        entrypoint: choices.entrypoint && entrypoint,
        runtime: choices.runtime && chosen?.runtime.name,
      },
      bundle: { path, sha256: bundle.sha256, bytes: bundle.bytes },
      environmentKey,
    },
    notes: [...bundle.notes, ...remembered, ...notes, ...(chosen?.notes ?? [])],
  };
}

export async function addBundle(
  publishing: Publishing,
  actor: Actor,
  app: PublishedApp,
  upload: Readable,
  choices: Choices = {},
): Promise<Added> {
  requireRight(publishing.config(), actor.user, app, "publish");
  const underWay = uploaders.get(publishing.store) ?? new Set();
  const own = [...underWay].filter(({ user }) => user.name === actor.user.name);
  if (own.length >= MAX_UPLOADS.ofOneUser || underWay.size >= MAX_UPLOADS.ofAll)
    throw new PublishError("busy", "Too many uploads are under way. Try again when one has finished.");
  const turn = { ...actor };
  uploaders.set(publishing.store, underWay.add(turn));
  try {
    const { content, notes } = await withScratch(publishing, (scratch) =>
      storeBundle(publishing, app, upload, choices, scratch),
    );
    return await addVersion(publishing, actor, app, content, notes);
  } finally {
    underWay.delete(turn);
  }
}

function imageRefusal(image: string, { containerBackend, publishing: { registries } }: Config): string {
  if (containerBackend === "process") return "This server's back end, process, runs no images. Publish a folder.";
  if (registries.length === 0)
    return "This server takes no images. An admin can list some in proxy.publishing.registries.";
  return `"${image.slice(0, 200)}" is not the name of an image in ${registries.join(" or ")}.`;
}

export async function addImage(
  publishing: Publishing,
  actor: Actor,
  app: PublishedApp,
  { image, port = 3838 }: { image: string; port?: number },
): Promise<Added> {
  const config = publishing.config();
  requireRight(config, actor.user, app, "publish");
  if (!isAllowedImage(image, config)) throw new PublishError("invalid", imageRefusal(image, config), "image");
  if (!Number.isInteger(port) || port < 1 || port > 65_535)
    throw new PublishError("invalid", "A port is a whole number from 1 to 65535.", "port");
  const notes = [`The image ${image}, which listens on port ${port}.`];
  return addVersion(publishing, actor, app, { run: { kind: "image", image, port } }, notes);
}
