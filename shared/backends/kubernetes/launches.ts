import type { V1Pod } from "@kubernetes/client-node";
import type { Collection } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";

/** Written before anything is made, since a patch may put a pod in any namespace. Kept until all of it is removed. */
export interface Launch {
  /** `namespace/name` of the pod. */
  backendId: string;
  /** The API paths of its manifests' objects. */
  objects: string[];
  hasSecret: boolean;
  /** The instance has ended, but the cluster did not let Berth remove everything. */
  isLeftOver?: boolean;
}

/** The pod's copy of `objects`, as JSON, for a deployment that adopts it. */
export const OBJECTS_ANNOTATION = "berth.objects";

export const backendIdOf = ({ metadata }: V1Pod): string => `${metadata?.namespace}/${metadata?.name}`;
export const namespaceOf = (backendId: string): string => backendId.slice(0, backendId.indexOf("/"));

/** One deployment's launches, by instance id. */
export class Launches {
  private readonly collection: Collection<Launch>;

  constructor(
    store: Store,
    private readonly deploymentId: string,
  ) {
    this.collection = store.collection("kubernetes-launch");
  }

  get(id: string): Promise<Launch | undefined> {
    return this.collection.get([id, this.deploymentId]);
  }

  async put(id: string, launch: Launch): Promise<void> {
    await this.collection.put([id, this.deploymentId], launch);
  }

  async delete(id: string): Promise<void> {
    await this.collection.delete([id, this.deploymentId]);
  }

  async all(): Promise<Array<Launch & { id: string }>> {
    const own = (await this.collection.all()).filter(({ key }) => key[1] === this.deploymentId);
    return own.map(({ key, value }) => ({ ...value, id: key[0] }));
  }
}
