import type { KubernetesObject } from "@kubernetes/client-node";
import { MINUTE, SECOND } from "../../base/time.ts";
import type { Collection } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";
import { StartError } from "../backend.ts";
import { labelKeys } from "../labels.ts";
import { waitUntil } from "../waiting.ts";
import { type Api, ignoreStatus, type OnWarning } from "./api.ts";
import { type Manifest, PERSISTENT_LABEL } from "./request.ts";

const LEASE_MS = MINUTE;
const DELETION_MS = 30 * SECOND;
/** Names the instance whose start made the object, so that a repeat of that start does not replace it again. */
const MADE_FOR = "berth.made-for";

/** A manifest, and the API path of its kind in its namespace. */
interface Located extends Manifest {
  collection: string;
  path: string;
}

const busy = (message: string): StartError => new StartError({ code: "backend_unavailable", message, retry: "same" });

/** The objects that come with pods. Several instances may use one, and it goes only with the last of them. */
export class Manifests {
  /** By the object's path, then by instance id. `inherited`: an adopted pod's maker made it, and is not there to delete it. */
  private readonly users: Collection<true | "inherited">;

  constructor(
    private readonly api: Api,
    private readonly store: Store,
    private readonly deploymentId: string,
  ) {
    this.users = store.collection("kubernetes-object-user");
  }

  async locate(manifest: Manifest): Promise<Located> {
    const collection = await this.api.collectionOf(manifest.object);
    return {
      ...manifest,
      collection,
      path: `${collection}/${encodeURIComponent(manifest.object.metadata?.name ?? "")}`,
    };
  }

  apply(manifest: Located, instanceId: string, onWarning: OnWarning): Promise<void> {
    const { path, policy, object } = manifest;
    return this.withLease(path, async () => {
      await this.users.put([path, instanceId], true);
      const present = await this.api.get<KubernetesObject>(path);
      if (policy === "Delete") return this.api.delete(path);
      if (!present) return this.create(manifest, instanceId, onWarning);
      const { uid, deletionTimestamp, annotations } = present.metadata ?? {};
      if (!deletionTimestamp && policy === "Patch") return void (await this.api.send("PATCH", path, object, onWarning));
      if (!deletionTimestamp && (policy === "CreateOnce" || annotations?.[MADE_FOR] === instanceId)) return;
      await this.api.delete(path, uid);
      const isGone = async (): Promise<boolean> => (await this.api.get<KubernetesObject>(path))?.metadata?.uid !== uid;
      if (!(await waitUntil(isGone, DELETION_MS))) {
        throw busy(`The ${object.kind} ${object.metadata?.name} is still being deleted. A pod may be using it.`);
      }
      await this.create(manifest, instanceId, onWarning);
    });
  }

  /** Counts an adopted instance among an object's users. */
  join(path: string, instanceId: string, isInherited: boolean): Promise<void> {
    return this.withLease(path, async () => {
      await this.users.put([path, instanceId], isInherited ? "inherited" : true);
    });
  }

  /** Deletes the object if no other instance uses it, it is not persistent, and this deployment made or inherited it. */
  release(path: string, instanceId: string): Promise<void> {
    return this.withLease(path, async () => {
      const users = await this.users.list([path]);
      const others = users.filter(({ key }) => key[1] !== instanceId);
      const isInherited = users.some(({ value }) => value === "inherited");
      if (isInherited && others[0]) await this.users.put(others[0].key, "inherited");
      // Berth cannot have made an object that it may not read.
      const present =
        others.length > 0 ? undefined : await this.api.get<KubernetesObject>(path).catch(ignoreStatus(403));
      const { labels = {}, uid } = present?.metadata ?? {};
      const isOurs = isInherited || labels[labelKeys.deployment] === this.deploymentId;
      if (isOurs && labels[PERSISTENT_LABEL] === "false") await this.api.delete(path, uid);
      await this.users.delete([path, instanceId]);
    });
  }

  private async create(
    { object, labels, collection }: Located,
    instanceId: string,
    onWarning: OnWarning,
  ): Promise<void> {
    const metadata = {
      ...object.metadata,
      namespace: collection.includes("/namespaces/") ? object.metadata?.namespace : undefined,
      labels: { ...object.metadata?.labels, ...labels },
      annotations: { ...object.metadata?.annotations, [MADE_FOR]: instanceId },
    };
    await this.api.send("POST", collection, { ...object, metadata }, onWarning).catch(ignoreStatus(409));
  }

  /** Keeps one instance's stop from deleting what another's start has just found. */
  private async withLease(path: string, work: () => Promise<void>): Promise<void> {
    const lease = { name: `kubernetes-object:${path}`, durationMs: LEASE_MS, heldBy: "call" } as const;
    const isDone = await waitUntil(
      async () => (await this.store.leases.hold(lease, work)) !== undefined,
      LEASE_MS + SECOND,
    );
    if (!isDone) throw busy(`Other instances are busy with ${path}.`);
  }
}
