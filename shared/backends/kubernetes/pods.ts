import type { V1Pod } from "@kubernetes/client-node";
import pMap from "p-map";
import { describeError } from "../../base/errors.ts";
import { SECOND } from "../../base/time.ts";
import type { ContainerRef } from "../../model/container.ts";
import type { BackendOptions } from "../backend.ts";
import { instanceOf, ownerFilter } from "../labels.ts";
import { waitUntil } from "../waiting.ts";
import { type Api, corePath } from "./api.ts";
import { backendIdOf, type Launches } from "./launches.ts";
import { podPath } from "./observations.ts";

/** What a node gets beyond the grace period to confirm a pod's end. */
const CONFIRMATION_MS = 15 * SECOND;

export const runtimeOf = ({ metadata }: V1Pod): Record<string, string> => ({
  ...metadata?.annotations,
  ...metadata?.labels,
});

interface Search {
  pods: V1Pod[];
  /** By the namespace that could not be read. */
  failures: Map<string, unknown>;
}

/** Finds and deletes pods, in whatever namespace. */
export class Pods {
  /** Namespaces whose failure is in the log. */
  private readonly failing = new Set<string>();

  constructor(
    private readonly options: BackendOptions,
    private readonly api: Api,
    private readonly launches: Launches,
  ) {}

  /** Never a later instance's pod of the same name. */
  async find({ id, backendId }: ContainerRef): Promise<V1Pod | undefined> {
    const [namespace, name] = (backendId ?? (await this.launches.get(id))?.backendId)?.split("/") ?? [];
    if (namespace && name) {
      const pod = await this.api.get<V1Pod>(corePath(namespace, "pods", name));
      return pod && instanceOf(runtimeOf(pod)) === id ? pod : undefined;
    }
    // No launch is on record, so a namespace that cannot be read is not where Berth has put it.
    return (await this.search(ownerFilter(this.options.deploymentId, id).label)).pods[0];
  }

  /** Throws only if no namespace can be read. */
  async search(labels: string[], moreNamespaces: string[] = []): Promise<Search> {
    const { config, log } = this.options;
    const namespaces = new Set([config.kubernetes.namespace, ...config.appNamespaces, ...moreNamespaces]);
    const failures = new Map<string, unknown>();
    const podsIn = (namespace: string): Promise<V1Pod[]> =>
      this.api.list<V1Pod>(corePath(namespace, "pods"), { labelSelector: labels.join(",") }).catch((error) => {
        failures.set(namespace, error);
        return [];
      });
    const pods = (await pMap(namespaces, podsIn, { concurrency: 8 })).flat();
    if (failures.size === namespaces.size) throw failures.get(config.kubernetes.namespace);

    for (const namespace of namespaces) {
      if (!failures.has(namespace)) this.failing.delete(namespace);
      else if (!this.failing.has(namespace)) {
        this.failing.add(namespace);
        log.warn(`Cannot list the pods in the namespace ${namespace}: ${describeError(failures.get(namespace))}`);
      }
    }
    return { pods, failures };
  }

  /** Resolves once its containers have ended, or its node has failed to say so. */
  async delete(pod: V1Pod): Promise<void> {
    const [path, uid] = [podPath(pod), pod.metadata?.uid];
    await this.api.delete(path, uid);
    const hasEnded = async (): Promise<boolean> => {
      const { metadata } = (await this.api.get<V1Pod>(path)) ?? {};
      // With no grace left, only a finalizer keeps it.
      return metadata?.uid !== uid || metadata?.deletionGracePeriodSeconds === 0;
    };
    const graceMs = (pod.spec?.terminationGracePeriodSeconds ?? 30) * SECOND;
    if (await waitUntil(hasEnded, graceMs + CONFIRMATION_MS)) return;
    // This frees its name. The node ends the containers when it is back, and the user need not wait for that.
    await this.api.delete(path, uid, 0);
    const node = pod.spec?.nodeName;
    this.options.log.warn(`Deleted the pod ${backendIdOf(pod)} by force: the node ${node} has not confirmed its end`);
  }
}
