import type { KubernetesObject, V1Pod } from "@kubernetes/client-node";
import { LRUCache } from "lru-cache";
import pMap from "p-map";
import { MINUTE } from "../../base/time.ts";
import type { BackendOptions } from "../backend.ts";
import { labelKeys } from "../labels.ts";
import { type Api, ignoreStatus } from "./api.ts";
import { secretNameOf } from "./environment.ts";
import { backendIdOf, type Launch, type Launches, OBJECTS_ANNOTATION } from "./launches.ts";
import type { Manifests } from "./manifests.ts";
import { runtimeOf } from "./pods.ts";
import { MANIFEST_ID_LABEL, manifestIdOf, PERSISTENT_LABEL } from "./request.ts";

interface Found {
  path: string;
  labels?: Record<string, string>;
}

/** Puts a pod that has no launch on record, with what came with it, so that it is stopped like any other. */
export class Adopter {
  /** By namespace. A search takes a request for each kind, and serves all pods of one adoption. */
  private readonly searches = new LRUCache<string, Found[]>({
    max: 1000,
    ttl: MINUTE,
    fetchMethod: (namespace) => this.search(namespace),
  });

  constructor(
    private readonly options: BackendOptions,
    private readonly api: Api,
    private readonly manifests: Manifests,
    private readonly launches: Launches,
  ) {}

  async adopt(id: string, pod: V1Pod): Promise<Launch> {
    const maker = pod.metadata?.labels?.[labelKeys.deployment];
    const objects = (await this.namedBy(pod)) ?? (await this.labelledFor(pod));
    const launch = {
      backendId: backendIdOf(pod),
      objects: objects.map(({ path }) => path),
      hasSecret: JSON.stringify(pod.spec).includes(secretNameOf(id)),
    };
    for (const { path, labels } of objects) {
      await this.manifests.join(path, id, labels?.[labelKeys.deployment] === maker);
    }
    await this.launches.put(id, launch);
    return launch;
  }

  /** Undefined for a pod of ShinyProxy's, or of a release of Berth that did not name them. */
  private async namedBy(pod: V1Pod): Promise<Found[] | undefined> {
    const text = pod.metadata?.annotations?.[OBJECTS_ANNOTATION];
    if (text === undefined) return undefined;
    return pMap(text.match(/(?<=")\/apis?\/[^"]+/g) ?? [], async (path) => {
      const object = await this.api.get<KubernetesObject>(path).catch(ignoreStatus(403));
      return { path, labels: object?.metadata?.labels };
    });
  }

  private async labelledFor(pod: V1Pod): Promise<Found[]> {
    const { config } = this.options;
    const runtime = runtimeOf(pod);
    const wanted = manifestIdOf(config, runtime["openanalytics.eu/sp-spec-id"], runtime);
    const namespaces = new Set([pod.metadata?.namespace ?? "", config.kubernetes.namespace, ...config.appNamespaces]);
    const found = await pMap(namespaces, async (namespace) => (await this.searches.fetch(namespace)) ?? []);
    return found.flat().filter(({ labels }) => labels?.[MANIFEST_ID_LABEL] === wanted);
  }

  /** The objects that are not persistent, of every kind that can be listed. */
  private async search(namespace: string): Promise<Found[]> {
    const query = { labelSelector: `${PERSISTENT_LABEL}=false` };
    const objectsIn = async (collection: string): Promise<Found[]> => {
      const objects = await this.api.list<KubernetesObject>(collection, query).catch(() => []);
      return objects.map(({ metadata }) => ({
        path: `${collection}/${encodeURIComponent(metadata?.name ?? "")}`,
        labels: metadata?.labels,
      }));
    };
    return (await pMap(await this.api.collectionsIn(namespace), objectsIn, { concurrency: 8 })).flat();
  }
}
