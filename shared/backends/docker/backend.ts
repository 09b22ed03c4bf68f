import type { ContainerCreateOptions, ContainerInfo, ContainerInspectInfo } from "dockerode";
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
import { belongsTo, instanceOf, labelKeys, ownerFilter } from "../labels.ts";
import { defaultStopTimeoutMs, waitUntil } from "../waiting.ts";
import { DockerApiError, Engine, unlessStatus } from "./engine.ts";
import { asStartError, nameTaken } from "./failures.ts";
import { createFolders, removeHelpers } from "./folders.ts";
import { HostPorts, isPortTaken } from "./host-ports.ts";
import { ensureImage } from "./images.ts";
import { lastLines, type OutputSource, readOutput } from "./output.ts";
import { discard, shutDown } from "./removal.ts";
import { type DockerRequest, dockerRequest, portsToPublish } from "./request.ts";
import { containerState, usageOf } from "./state.ts";

type Created = Pick<ContainerInspectInfo, "Id" | "Name"> & { State: { Status: string } };

const toContainer = (id: string, backendId: string, name = ""): Container => ({
  id,
  backendId,
  name: name.replace(/^\//, ""),
});

const listed = ({ Id, Names, Labels }: ContainerInfo): Container => toContainer(instanceOf(Labels) ?? "", Id, Names[0]);

function hostPortsOf({ Labels, Ports }: ContainerInfo): number[] {
  const reserved = Labels?.[labelKeys.hostPorts]?.split(",").map(Number) ?? [];
  return [...reserved, ...(Ports ?? []).map(({ PublicPort }) => PublicPort)];
}

/** Runs each app in a container of one Docker engine. */
class DockerBackend implements Backend {
  readonly startTimeoutMs = 60_000;
  readonly pollIntervalMs = 200;
  readonly runsOnceStarted = true;
  private readonly engine: Engine;
  private readonly hostPorts: HostPorts;

  constructor(private readonly options: BackendOptions) {
    this.engine = new Engine(options.config);
    this.hostPorts = new HostPorts(options.config.docker, async () => (await this.search({})).flatMap(hostPortsOf));
  }

  describe(spec: ContainerSpec): DockerRequest {
    return dockerRequest(spec, this.options, this.hostPorts.example(portsToPublish(spec, this.options.config)));
  }

  async start(spec: ContainerSpec, startOptions: StartOptions = {}): Promise<Container> {
    const { config, deploymentId } = this.options;
    const { folders, networks } = this.describe(spec);
    try {
      const earlier = await this.find({ id: spec.id });
      const resumed = earlier && (await this.run(spec, earlier, networks));
      if (resumed) return resumed;
      await ensureImage(this.engine, spec.app, config.docker.imagePullPolicy, startOptions);
      await createFolders(this.engine, spec, folders, deploymentId);
      const attempt = async (hostPorts: Map<number, number>): Promise<Container | undefined> => {
        const created = await this.create(spec, dockerRequest(spec, this.options, hostPorts));
        return created && this.run(spec, created, networks);
      };
      return await this.hostPorts.publish(portsToPublish(spec, config), attempt, startOptions.signal);
    } catch (error) {
      throw asStartError(error, "start the container");
    }
  }

  async inspect(container: ContainerRef): Promise<ContainerState> {
    const info = await this.find(container);
    return info ? containerState(info, this.options.config.docker) : { status: "missing" };
  }

  async stop(container: ContainerRef): Promise<void> {
    await removeHelpers(this.engine, this.options.deploymentId, container.id);
    const info = await this.find(container);
    if (!info) return;
    const bindings: Array<{ HostPort?: string }> = Object.values<never>(info.HostConfig.PortBindings ?? {}).flat();
    const ports = bindings.map((binding) => Number(binding?.HostPort));
    await this.hostPorts.retire(ports, () => shutDown(this.engine, info));
  }

  async list(): Promise<Array<Container & { exited: boolean }>> {
    const own = await this.search(ownerFilter(this.options.deploymentId));
    return own.map((info) => ({ ...listed(info), exited: info.State === "exited" || info.State === "dead" }));
  }

  async adoptable(): Promise<Adoptable[]> {
    const running = await this.search({ label: [`${labelKeys.proxiedApp}=true`], status: ["running"] });
    const standalone = running.filter(({ Labels }) => !Labels["com.docker.swarm.task.id"]);
    return standalone.map((info) => ({ container: listed(info), runtime: info.Labels, image: info.Image }));
  }

  async logs(container: ContainerRef, lines: number): Promise<string[]> {
    return lastLines(await this.output(container), lines);
  }

  async *readOutput(container: ContainerRef, from: OutputPosition): AsyncGenerator<OutputPage> {
    yield* readOutput(await this.output(container), from);
  }

  async usage(container: ContainerRef): Promise<Usage | undefined> {
    const info = await this.find(container);
    if (!info?.State.Running) return undefined;
    const stats = await this.engine
      .call((docker) => docker.getContainer(info.Id).stats({ stream: false }))
      .catch(unlessStatus(404, 409));
    return stats && usageOf(stats);
  }

  async close(): Promise<void> {}

  private search(filters: Record<string, string[]>): Promise<ContainerInfo[]> {
    return this.engine.call((docker) => docker.listContainers({ all: true, filters }));
  }

  private async find(container: ContainerRef): Promise<ContainerInspectInfo | undefined> {
    const id = container.backendId ?? (await this.search(ownerFilter(this.options.deploymentId, container.id)))[0]?.Id;
    const info = id
      ? await this.engine.call((docker) => docker.getContainer(id).inspect()).catch(unlessStatus(404))
      : undefined;
    return belongsTo(info?.Config.Labels, container) ? info : undefined;
  }

  private async output(container: ContainerRef): Promise<OutputSource | undefined> {
    const info = await this.find(container);
    return info && { engine: this.engine, path: `containers/${info.Id}`, log: info.HostConfig.LogConfig };
  }

  /** Names are unique, so of several starts of one instance, one creates the container and the others find it. */
  private async create(spec: ContainerSpec, { name, create }: DockerRequest): Promise<Created | undefined> {
    // Otherwise dockerode repeats the body, environment included, in the URL.
    const request = { _query: { name }, _body: create } as ContainerCreateOptions;
    let found: Created | undefined;
    const exists = async (): Promise<boolean> => {
      const created = await this.engine.call((docker) => docker.createContainer(request)).catch(unlessStatus(409));
      found = created ? { Id: created.id, Name: name, State: { Status: "created" } } : await this.find({ id: spec.id });
      return found !== undefined;
    };
    // The name may also be that of the user's previous container, which is still shutting down.
    if (!(await waitUntil(exists, defaultStopTimeoutMs + 5000))) throw nameTaken(name);
    return found;
  }

  /** Undefined if a host port was taken. The container is then gone, as it is after any other refusal. */
  private async run(spec: ContainerSpec, info: Created, networks: string[]): Promise<Container | undefined> {
    const container = toContainer(spec.id, info.Id, info.Name);
    if (info.State.Status === "removing") return undefined;
    if (info.State.Status !== "created") return container;
    try {
      for (const name of networks) await this.connect(info.Id, name);
      await this.engine.call((docker) => docker.getContainer(info.Id).start()).catch(unlessStatus(304));
      return container;
    } catch (error) {
      if (!(error instanceof DockerApiError)) throw error;
      await discard(this.engine, info.Id);
      const discardedByRival = /no such container|marked for removal/i.test(error.reason);
      if (isPortTaken(error.reason) || discardedByRival) return undefined;
      throw error;
    }
  }

  private async connect(containerId: string, network: string): Promise<void> {
    try {
      await this.engine.call((docker) =>
        docker.getNetwork(encodeURIComponent(network)).connect({ Container: containerId }),
      );
    } catch (error) {
      if (!(error instanceof DockerApiError && /already (exists|attached)/.test(error.reason))) throw error;
    }
  }
}

export const createDockerBackend: BackendFactory = (options) => new DockerBackend(options);
