import type { V1Pod, V1Service } from "@kubernetes/client-node";
import pMap from "p-map";
import { BerthError } from "../../base/errors.ts";
import { SECOND } from "../../base/time.ts";
import type { Container, ContainerRef } from "../../model/container.ts";
import type { Collection } from "../../store/collection.ts";
import type {
  Adoptable,
  Backend,
  BackendFactory,
  BackendOptions,
  ContainerSpec,
  ContainerState,
  OutputPage,
  OutputPosition,
  StartOptions,
  Usage,
} from "../backend.ts";
import { instanceOf, labelKeys, ownerFilter } from "../labels.ts";
import { waitUntil } from "../waiting.ts";
import { Api, corePath, ignoreStatus } from "./api.ts";
import { secretNameOf } from "./environment.ts";
import { backendIdOf, type Launch, Launcher } from "./launcher.ts";
import { Manifests } from "./manifests.ts";
import { latestWarning, podPath, usageOf } from "./observations.ts";
import { lastLines, readOutput } from "./output.ts";
import { kubernetesRequest, serviceNameOf } from "./request.ts";
import { originsOf, unreadyStateOf } from "./state.ts";

/** What a pod gets beyond its grace period to be gone. */
const REMOVAL_MS = 30 * SECOND;

const runtimeOf = ({ metadata }: V1Pod): Record<string, string> => ({ ...metadata?.annotations, ...metadata?.labels });
const containerOf = (id: string, backendId: string): Container => ({ id, backendId, name: backendId });
const namespaceOf = (backendId: string): string => backendId.slice(0, backendId.indexOf("/"));

class KubernetesBackend implements Backend {
  readonly startTimeoutMs: number;
  readonly pollIntervalMs = 500;
  private readonly api: Api;
  private readonly manifests: Manifests;
  private readonly launches: Collection<Launch>;
  private readonly launcher: Launcher;

  constructor(private readonly options: BackendOptions) {
    const { config, store, deploymentId } = options;
    this.startTimeoutMs = config.kubernetes.podWaitTime;
    this.api = new Api(config);
    this.manifests = new Manifests(this.api, store, deploymentId);
    this.launches = store.collection("kubernetes-launch");
    this.launcher = new Launcher(options, this.api, this.manifests, this.launches);
  }

  describe(spec: ContainerSpec): unknown {
    return kubernetesRequest(spec, this.options);
  }

  async start(spec: ContainerSpec, { signal }: StartOptions = {}): Promise<Container> {
    return containerOf(spec.id, await this.launcher.launch(spec, signal));
  }

  async inspect(container: ContainerRef): Promise<ContainerState> {
    const { config } = this.options;
    const pod = await this.podOf(container);
    if (!pod) return { status: "missing" };
    const trouble = unreadyStateOf(pod);
    if (trouble?.status === "pending") return unreadyStateOf(pod, await latestWarning(this.api, pod)) ?? trouble;
    if (trouble) return trouble;
    const path = corePath(pod.metadata?.namespace ?? "", "services", serviceNameOf(container.id));
    const service = config.kubernetes.internalNetworking ? undefined : await this.api.get<V1Service>(path);
    const origins = originsOf(pod, service, config);
    if (origins) return { status: "running", origins };
    return { status: "pending", phase: "provisioning", detail: "The pod has no address or service yet." };
  }

  async stop(container: ContainerRef): Promise<void> {
    const { id } = container;
    const [launch, pod] = await Promise.all([this.launchOf(id), this.podOf(container)]);
    if (pod) await this.deletePod(pod);
    const backendId = pod ? backendIdOf(pod) : (container.backendId ?? launch?.backendId);
    // A duplicate pod was stopped, and the instance's own pod goes on.
    if (!backendId || (launch && launch.backendId !== backendId)) return;
    const namespace = namespaceOf(backendId);
    // Where Berth may not delete, it has made nothing.
    const remove = (kind: string, name: string): Promise<void> =>
      this.api.delete(corePath(namespace, kind, name)).catch(ignoreStatus(403));
    if (!this.options.config.kubernetes.internalNetworking) await remove("services", serviceNameOf(id));
    if (launch?.hasSecret) await remove("secrets", secretNameOf(id));
    for (const path of launch?.objects.toReversed() ?? []) await this.manifests.release(path, id);
    await this.launches.delete([id, this.options.deploymentId]);
  }

  async list(): Promise<Array<Container & { exited: boolean }>> {
    const launches = (await this.launches.all()).filter(({ key }) => key[1] === this.options.deploymentId);
    const pods = await this.podsWith(
      ownerFilter(this.options.deploymentId).label,
      launches.map(({ value }) => namespaceOf(value.backendId)),
    );
    const running = pods.map((pod) => ({
      ...containerOf(instanceOf(runtimeOf(pod)) ?? "", backendIdOf(pod)),
      exited: unreadyStateOf(pod)?.status === "exited",
    }));
    // A launch without a pod may still have objects to remove.
    const ids = new Set(running.map(({ id }) => id));
    const podless = launches.filter(({ key }) => !ids.has(key[0]));
    return [
      ...running,
      ...podless.map(({ key, value }) => ({ ...containerOf(key[0], value.backendId), exited: true })),
    ];
  }

  async adoptable(): Promise<Adoptable[]> {
    const pods = await this.podsWith([`${labelKeys.proxiedApp}=true`]);
    return pods.flatMap((pod) => {
      const runtime = runtimeOf(pod);
      const id = runtime[labelKeys.proxyId];
      if (!id || unreadyStateOf(pod)) return [];
      return { container: containerOf(id, backendIdOf(pod)), runtime, image: pod.spec?.containers[0]?.image };
    });
  }

  async logs(container: ContainerRef, lines: number): Promise<string[]> {
    return lastLines(this.api, await this.podOf(container), lines);
  }

  async *readOutput(container: ContainerRef, from: OutputPosition): AsyncGenerator<OutputPage> {
    yield* readOutput(this.api, await this.podOf(container), from);
  }

  async usage(container: ContainerRef): Promise<Usage | undefined> {
    const pod = await this.podOf(container);
    return pod && usageOf(this.api, pod);
  }

  /** Each request has a connection of its own. */
  async close(): Promise<void> {}

  private launchOf(id: string): Promise<Launch | undefined> {
    return this.launches.get([id, this.options.deploymentId]);
  }

  /** Never a later instance's pod of the same name. */
  private async podOf({ id, backendId }: ContainerRef): Promise<V1Pod | undefined> {
    const [namespace, name] = (backendId ?? (await this.launchOf(id))?.backendId)?.split("/") ?? [];
    if (!namespace || !name) return (await this.podsWith(ownerFilter(this.options.deploymentId, id).label))[0];
    const pod = await this.api.get<V1Pod>(corePath(namespace, "pods", name));
    return pod && instanceOf(runtimeOf(pod)) === id ? pod : undefined;
  }

  private async podsWith(labels: string[], moreNamespaces: string[] = []): Promise<V1Pod[]> {
    const { kubernetes, appNamespaces } = this.options.config;
    const namespaces = new Set([kubernetes.namespace, ...appNamespaces, ...moreNamespaces]);
    const podsIn = (namespace: string): Promise<V1Pod[]> =>
      this.api.list(corePath(namespace, "pods"), { labelSelector: labels.join(",") });
    return (await pMap(namespaces, podsIn, { concurrency: 8 })).flat();
  }

  private async deletePod(pod: V1Pod): Promise<void> {
    const [path, uid] = [podPath(pod), pod.metadata?.uid];
    await this.api.delete(path, uid);
    const graceMs = (pod.spec?.terminationGracePeriodSeconds ?? 30) * SECOND;
    if (await waitUntil(async () => (await this.api.get<V1Pod>(path))?.metadata?.uid !== uid, graceMs + REMOVAL_MS))
      return;
    const message = `The pod ${backendIdOf(pod)} is still terminating.`;
    throw new BerthError({ code: "stop_timeout", message, remedy: "Check its node and its finalizers." });
  }
}

export const createKubernetesBackend: BackendFactory = (options) => new KubernetesBackend(options);
