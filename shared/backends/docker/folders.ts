import { randomUUID } from "node:crypto";
import { posix } from "node:path";
import { buffer } from "node:stream/consumers";
import type { ContainerSpec } from "../backend.ts";
import { imageOf } from "../settings.ts";
import type { Folder } from "../volumes.ts";
import { type Engine, unlessStatus } from "./engine.ts";
import { asStartError } from "./failures.ts";

const mountPoint = "/berth-parent";
const helperLabel = "berth.helper-of";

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
