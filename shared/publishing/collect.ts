// Removes old versions, and the files that no version refers to.
import { readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { clock } from "../base/clock.ts";
import { DAY, HOUR, SECOND } from "../base/time.ts";
import type { Instance } from "../model/instance.ts";
import { isPending, type PublishedApp, previewId, type Version } from "../model/published.ts";
import { slotScopes } from "../store/reservations.ts";
import type { Store } from "../store/store.ts";
import { type Publishing, uploadsIn } from "./context.ts";
import { keyOf, planPath } from "./files/file-store.ts";
import { forgetOutput } from "./output.ts";

/** A file is stored before the record names it. */
const UNCLAIMED_MS = HOUR;

/** Its viewers' instances, previews and warm containers, until they have stopped. */
export async function instancesOfApp(store: Store, { id, guid, versions }: PublishedApp): Promise<Instance[]> {
  const previews = versions.filter(({ status }) => status === "ready").map(({ number }) => previewId(id, number));
  const scopes = [slotScopes.pool(id), ...[id, ...previews].map(slotScopes.app)];
  const ids = await Promise.all(scopes.map((scope) => store.reservations.instanceIdsIn(scope)));
  const instances = await Promise.all([...new Set(ids.flat())].map((one) => store.instances.getLive(one)));
  return instances.flatMap((instance) => (instance?.published?.guid === guid ? instance : []));
}

const pathsOf = ({ bundle, environment, environmentKey }: Version): string[] =>
  [bundle?.path, environment?.path, environmentKey && planPath(environmentKey)].flatMap((path) => path ?? []);

/** Drafts and failures are counted apart, so that no number of them pushes out what a rollback needs. */
function versionsToKeep({ versions, live }: PublishedApp, count: number, inUse: Set<number | undefined>): Version[] {
  const wereLive = versions.filter(({ liveAt }) => liveAt !== undefined);
  const others = versions.filter((version) => !wereLive.includes(version));
  const newest = [
    ...wereLive.sort((one, other) => Number(one.liveAt) - Number(other.liveAt)).slice(-count),
    ...others.slice(-count),
  ];
  return versions.filter(
    (one) => one.number === live || isPending(one) || inUse.has(one.number) || newest.includes(one),
  );
}

async function collectVersions(publishing: Publishing, { id, guid }: PublishedApp): Promise<void> {
  const { store } = publishing;
  const count = publishing.config().publishing.keepVersions;
  const app = await store.published.get(id);
  if (app?.guid !== guid || versionsToKeep(app, count, new Set()).length === app.versions.length) return;
  const inUse = new Set((await instancesOfApp(store, app)).map(({ published }) => published?.version));
  let dropped: Version[] = [];
  const kept = await store.published.update(app, (current) => {
    const versions = versionsToKeep(current, count, inUse);
    dropped = current.versions.filter((version) => !versions.includes(version));
    return dropped.length > 0 ? { ...current, versions } : undefined;
  });
  if (!kept) return;
  const files = await publishing.files();
  const needed = new Set(kept.versions.flatMap(pathsOf));
  // An upload that is under way may have stored the same list of packages again.
  const unused = dropped.flatMap(({ bundle, environment }) => [bundle?.path, environment?.path]);
  for (const path of unused) if (path && !needed.has(path)) await files.delete(keyOf(guid, path));
  for (const { number } of dropped) await forgetOutput(store, app, number);
}

export function collectSoon(publishing: Publishing, app: PublishedApp): void {
  const { background } = publishing;
  // One that is under way may have read the record before this change.
  const collect = (): Promise<void> =>
    background.runFor("collect-published", app.guid, () => collectVersions(publishing, app));
  void background.after("collect-published", app.guid).then(() => (background.signal.aborted ? undefined : collect()));
}

/** Removes the files of one app, or with no `guid` of all, that are of that age and belong to no version. */
export async function collectFiles(publishing: Publishing, guid: string | undefined, ageMs: number): Promise<void> {
  const { store } = publishing;
  const files = await publishing.files();
  const keysOf = (app: PublishedApp | undefined): string[] =>
    app?.versions.flatMap(pathsOf).map((path) => `${app.guid}/${path}`) ?? [];
  const known = new Set(guid ? [] : store.published.allKnown().flatMap(keysOf));
  for await (const { key, modifiedAt } of files.list(guid ? `${guid}/` : "")) {
    if (known.has(key) || (ageMs > 0 && clock.now() - modifiedAt < ageMs)) continue;
    const [owner = ""] = key.split("/");
    const app = await store.published.getByAlias(owner);
    // A store that is empty by accident must not take the files with it.
    if (app ? !keysOf(app).includes(key) : await store.published.wasDeleted(owner)) await files.delete(key);
  }
}

/** What one replica does for all, now and then. */
export async function collectAll(publishing: Publishing): Promise<void> {
  const count = publishing.config().publishing.keepVersions;
  for (const app of publishing.store.published.allKnown()) {
    if (app.versions.length > count) await collectVersions(publishing, app);
  }
  await collectFiles(publishing, undefined, UNCLAIMED_MS);
}

/** Removes from this server's cache what a crash left behind, and the unpacked files of versions that are gone. */
export async function collectCache({ cacheDir, store }: Publishing): Promise<void> {
  const remove = async (folder: string, ageMs: number): Promise<void> => {
    const names = await readdir(folder).catch(() => []);
    // Second: a version is on record before anything of it is unpacked.
    const versions = store.published.allKnown().flatMap((app) => app.versions);
    const digests = new Set(versions.flatMap(({ bundle, environment }) => [bundle?.sha256, environment?.sha256]));
    for (const name of names.filter((one) => !digests.has(one))) {
      const path = join(folder, name);
      const { mtimeMs = 0 } = (await stat(path).catch(() => undefined)) ?? {};
      // What is still being unpacked has another name. Another replica's new version may be unknown here.
      const isWhole = /^[0-9a-f]{64}$/.test(name) && !store.shared;
      if (isWhole || clock.now() - mtimeMs > ageMs) await rm(path, { recursive: true, force: true });
    }
  };
  await remove(uploadsIn(cacheDir), Math.min(DAY, process.uptime() * SECOND));
  await remove(unpackedIn(cacheDir), UNCLAIMED_MS);
}

/** Holds a folder for each archive that has been unpacked, named by its SHA-256. */
export const unpackedIn = (cacheDir: string): string => join(cacheDir, "unpacked");
