import { errorCode } from "../../base/errors.ts";
import type { ContainerRef } from "../../model/container.ts";
import type { BackendOptions } from "../backend.ts";
import type { Adopter } from "./adopter.ts";
import { type Api, corePath, ignoreStatus, KubernetesApiError } from "./api.ts";
import { secretNameOf } from "./environment.ts";
import { backendIdOf, type Launches, namespaceOf } from "./launches.ts";
import type { Manifests } from "./manifests.ts";
import type { Pods } from "./pods.ts";
import { serviceNameOf } from "./request.ts";

interface Parts {
  api: Api;
  pods: Pods;
  launches: Launches;
  manifests: Manifests;
  adopter: Adopter;
}

const isTheClusters = (error: unknown): boolean =>
  error instanceof KubernetesApiError || errorCode(error) === "backend_unavailable";

/** Removes an instance's objects. Each step may be repeated, by any process. */
export class Remover {
  constructor(
    private readonly options: BackendOptions,
    private readonly parts: Parts,
  ) {}

  /** What the cluster does not let go stays on record for the sweep, so that the instance's user can start anew. */
  async remove(container: ContainerRef): Promise<void> {
    const { launches } = this.parts;
    try {
      await this.removeAll(container);
    } catch (error) {
      if (!isTheClusters(error)) throw error;
      const { id, backendId } = container;
      const launch = (await launches.get(id)) ?? (backendId ? { backendId, objects: [], hasSecret: true } : undefined);
      if (launch && launch.backendId === (backendId ?? launch.backendId)) {
        await launches.put(id, { ...launch, isLeftOver: true });
      }
      this.options.log.warn(
        `Could not remove all that instance ${id} has in the cluster, and leaves the rest to the sweep`,
        error,
      );
    }
  }

  private async removeAll(container: ContainerRef): Promise<void> {
    const { api, pods, launches, manifests, adopter } = this.parts;
    const { id } = container;
    const [recorded, pod] = await Promise.all([launches.get(id), pods.find(container)]);
    const launch = recorded ?? (pod && (await adopter.adopt(id, pod)));
    if (pod) await pods.delete(pod);
    const backendId = pod ? backendIdOf(pod) : (container.backendId ?? launch?.backendId);
    // A duplicate pod was stopped, and the instance's own pod goes on.
    if (!backendId || (launch && launch.backendId !== backendId)) return;
    // Where Berth may not delete, it has made nothing.
    const remove = (kind: string, name: string): Promise<void> =>
      api.delete(corePath(namespaceOf(backendId), kind, name)).catch(ignoreStatus(403));
    if (!this.options.config.kubernetes.internalNetworking) await remove("services", serviceNameOf(id));
    if (launch?.hasSecret !== false) await remove("secrets", secretNameOf(id));
    for (const path of launch?.objects.toReversed() ?? []) await manifests.release(path, id);
    await launches.delete(id);
  }
}
