import type { V1Pod, V1Service } from "@kubernetes/client-node";
import type { Container, ContainerRef } from "../../model/container.ts";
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
import { AddressHolders } from "./address-holders.ts";
import { addressesOf } from "./addresses.ts";
import { Adopter } from "./adopter.ts";
import { Api, corePath } from "./api.ts";
import { appStatusOf } from "./containers.ts";
import { Launcher } from "./launcher.ts";
import { backendIdOf, Launches, namespaceOf } from "./launches.ts";
import { Manifests } from "./manifests.ts";
import { eventsOf, usageOf } from "./observations.ts";
import { lastLines, readOutput } from "./output.ts";
import { Pods, runtimeOf } from "./pods.ts";
import { Remover } from "./remover.ts";
import { kubernetesRequest, serviceNameOf } from "./request.ts";
import { Sidecars } from "./sidecars.ts";
import { troubleOf } from "./state.ts";

const containerOf = (id: string, backendId: string): Container => ({ id, backendId, name: backendId });

class KubernetesBackend implements Backend {
  readonly startTimeoutMs: number;
  readonly pollIntervalMs = 500;
  private readonly api: Api;
  private readonly launches: Launches;
  private readonly holders: AddressHolders;
  private readonly pods: Pods;
  private readonly launcher: Launcher;
  private readonly adopter: Adopter;
  private readonly remover: Remover;
  private readonly sidecars: Sidecars;

  constructor(private readonly options: BackendOptions) {
    const { config, store, deploymentId } = options;
    const [api, launches] = [new Api(config), new Launches(store, deploymentId)];
    const manifests = new Manifests(api, store, deploymentId);
    this.startTimeoutMs = config.kubernetes.podWaitTime;
    this.api = api;
    this.launches = launches;
    this.holders = new AddressHolders(store, deploymentId);
    this.sidecars = new Sidecars(api, options.log);
    this.pods = new Pods(options, api, launches);
    this.launcher = new Launcher(options, api, manifests, launches);
    this.adopter = new Adopter(options, api, manifests, launches);
    this.remover = new Remover(options, { api, launches, manifests, pods: this.pods, adopter: this.adopter });
  }

  describe(spec: ContainerSpec): unknown {
    return kubernetesRequest(spec, this.options);
  }

  async start(spec: ContainerSpec, { signal }: StartOptions = {}): Promise<Container> {
    return containerOf(spec.id, await this.launcher.launch(spec, signal));
  }

  async inspect(container: ContainerRef): Promise<ContainerState> {
    const { config } = this.options;
    const pod = await this.pods.find(container);
    if (!pod) return { status: "missing" };
    const trouble = await this.troubleOf(pod);
    if (trouble) return trouble;
    const path = corePath(pod.metadata?.namespace ?? "", "services", serviceNameOf(container.id));
    const service = config.kubernetes.internalNetworking ? undefined : await this.api.get<V1Service>(path);
    const addresses = addressesOf(pod, service, config);
    if (!addresses)
      return { status: "pending", phase: "provisioning", detail: "The pod has no address or service yet." };
    this.holders.record(container.id, pod, addresses.origins);
    const detail = (await this.sidecars.failuresIn(pod)) ?? this.sidecars.finishedIn(pod);
    return { status: "running", ...addresses, imageId: appStatusOf(pod)?.imageID, ...(detail && { detail }) };
  }

  /** Asks for events and output only where they can add to the pod's status. */
  private async troubleOf(pod: V1Pod): Promise<ContainerState | undefined> {
    const plain = troubleOf(pod);
    if (!plain || (plain.status === "exited" && plain.exitCode === undefined)) return plain;
    const [events, failures] = await Promise.all([eventsOf(this.api, pod), this.sidecars.failuresIn(pod)]);
    const trouble = troubleOf(pod, events) ?? plain;
    if (!failures) return trouble;
    if (trouble.status === "exited") return { ...trouble, reason: `${trouble.reason} ${failures}` };
    return { ...trouble, detail: `${failures} ${trouble.detail ?? ""}`.trim() };
  }

  hasLost({ id }: ContainerRef, origin: string): Promise<boolean> {
    return this.holders.isAnothers(id, origin);
  }

  stop(container: ContainerRef): Promise<void> {
    return this.remover.remove(container);
  }

  async list(): Promise<Array<Container & { exited: boolean }>> {
    const launches = await this.launches.all();
    const namespaces = launches.map(({ backendId }) => namespaceOf(backendId));
    const { pods, failures } = await this.pods.search(ownerFilter(this.options.deploymentId).label, namespaces);
    const running = pods.map((pod) => ({
      ...containerOf(instanceOf(runtimeOf(pod)) ?? "", backendIdOf(pod)),
      exited: troubleOf(pod)?.status === "exited",
    }));
    // A launch without a pod may still have objects to remove.
    const ids = new Set(running.map(({ id }) => id));
    const podless = launches
      .filter(({ id }) => !ids.has(id))
      // What is left over waits until its namespace answers again.
      .filter(({ isLeftOver, backendId }) => !(isLeftOver && failures.has(namespaceOf(backendId))));
    return [...running, ...podless.map(({ id, backendId }) => ({ ...containerOf(id, backendId), exited: true }))];
  }

  async adoptable(): Promise<Adoptable[]> {
    const { pods } = await this.pods.search([`${labelKeys.proxiedApp}=true`]);
    return pods.flatMap((pod) => {
      const runtime = runtimeOf(pod);
      const id = runtime[labelKeys.proxyId];
      if (!id || troubleOf(pod)) return [];
      return { container: containerOf(id, backendIdOf(pod)), runtime, image: pod.spec?.containers[0]?.image };
    });
  }

  async adopt(container: ContainerRef): Promise<void> {
    const pod = !(await this.launches.get(container.id)) && (await this.pods.find(container));
    if (pod) await this.adopter.adopt(container.id, pod);
  }

  async logs(container: ContainerRef, lines: number): Promise<string[]> {
    return lastLines(this.api, await this.pods.find(container), lines);
  }

  async *readOutput(container: ContainerRef, from: OutputPosition): AsyncGenerator<OutputPage> {
    yield* readOutput(this.api, await this.pods.find(container), from);
  }

  async usage(container: ContainerRef): Promise<Usage | undefined> {
    const pod = await this.pods.find(container);
    return pod && usageOf(this.api, pod);
  }

  /** Each request has a connection of its own. */
  async close(): Promise<void> {}
}

export const createKubernetesBackend: BackendFactory = (options) => new KubernetesBackend(options);
