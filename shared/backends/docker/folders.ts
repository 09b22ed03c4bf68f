import { randomUUID } from "node:crypto";
import { posix } from "node:path";
import { buffer } from "node:stream/consumers";
import type { App } from "../../config/index.ts";
import type { ContainerSpec } from "../backend.ts";
import { type Engine, unlessStatus } from "./engine.ts";
import { asStartError, invalidSetting } from "./failures.ts";
import { imageOf } from "./images.ts";
import type { Volume } from "./volumes.ts";

export interface Folder {
  path: string;
  uid: number;
  gid: number;
  /** In octal. */
  mode: string;
}

const mountPoint = "/berth-parent";
const helperLabel = "berth.helper-of";

/** The host folders to create if they are missing, outer ones first. None unless the app names an owner or a mode. */
export function foldersOf(app: App, volumes: Volume[]): Folder[] {
  if (!app.containerVolumeOwner && !app.containerVolumeMode) return [];
  const [, uid, gid = uid] = /^(\d+)(?::(\d+))?$/.exec(app.containerVolumeOwner || "0") ?? [];
  if (!uid) throw invalidSetting("container-volume-owner", app.containerVolumeOwner, 'Give numbers, as in "1000:100".');
  const mode = app.containerVolumeMode || "0755";
  if (!/^0?[0-7]{3,4}$/.test(mode))
    throw invalidSetting("container-volume-mode", mode, 'Give octal text, as in "0770".');
  const paths = volumes.filter(({ source }) => source.startsWith("/")).map(({ source }) => posix.resolve(source));
  return [...new Set(paths)]
    .filter((path) => path !== "/")
    .sort()
    .map((path) => ({ path, uid: Number(uid), gid: Number(gid), mode }));
}

async function archiveOf({ path, uid, gid, mode }: Folder): Promise<Buffer> {
  const { pack } = (await import("tar-stream")).default;
  const archive = pack();
  archive.entry({ type: "directory", name: posix.basename(path), uid, gid, mode: Number.parseInt(mode, 8) });
  archive.finalize();
  return buffer(archive);
}

/**
 * Berth may see nothing of the Docker host's disk, so the engine does the work: it unpacks the folder into a helper
 * container that mounts the parent. The helper never runs, so no code of the image sees other users' folders.
 */
export async function createFolders(
  engine: Engine,
  spec: ContainerSpec,
  folders: Folder[],
  deploymentId: string,
): Promise<void> {
  for (const folder of folders) {
    const archive = await archiveOf(folder);
    const creating = engine.call(async (docker) => {
      const helper = await docker.createContainer({
        name: `berth-folder-${randomUUID()}`,
        Image: imageOf(spec.app),
        Entrypoint: ["/never-runs"],
        Labels: { [helperLabel]: `${deploymentId}/${spec.id}` },
        HostConfig: { Binds: [`${posix.dirname(folder.path)}:${mountPoint}`], NetworkMode: "none" },
      });
      try {
        const path = posix.join(mountPoint, posix.basename(folder.path));
        const found = await engine.call(() => helper.infoArchive({ path })).catch(unlessStatus(404));
        if (found) found.resume();
        else await helper.putArchive(archive, { path: mountPoint, noOverwriteDirNonDir: "true" });
      } finally {
        await helper.remove({ v: true });
      }
    });
    await creating.catch((error) => Promise.reject(asStartError(error, `create the folder ${folder.path}`)));
  }
}

/** Removes the helpers that a start left when it was cut short. */
export async function removeHelpers(engine: Engine, deploymentId: string, id: string): Promise<void> {
  const filters = { label: [`${helperLabel}=${deploymentId}/${id}`] };
  for (const { Id } of await engine.call((docker) => docker.listContainers({ all: true, filters }))) {
    await engine.call((docker) => docker.getContainer(Id).remove({ v: true })).catch(unlessStatus(404, 409));
  }
}
