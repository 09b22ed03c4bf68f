import type { AuthConfig } from "dockerode";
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
} from "../backend.ts";
import { StartError } from "../backend.ts";
import { DockerApiError, Engine, unlessStatus } from "../docker/engine.ts";
import { asStartError, nameTaken } from "../docker/failures.ts";
import { createFolders, removeHelpers } from "../docker/folders.ts";
import { HostPorts, isPortTaken } from "../docker/host-ports.ts";
import { ensureImage, registryAuth } from "../docker/images.ts";
import { lastLines, type OutputSource, readOutput } from "../docker/output.ts";
import { portsToPublish } from "../docker/request.ts";
import { belongsTo, instanceOf, labelKeys, ownerFilter } from "../labels.ts";
import { defaultStopTimeoutMs, waitUntil } from "../waiting.ts";
import { type EngineAllocation, type SwarmRequest, swarmRequest } from "./request.ts";
import {
  hasEnded,
  isLost,
  labelsOf,
  lostPortRace,
  publishedPorts,
  type Service,
  serviceState,
  type Task,
} from "./state.ts";

type Filters = Record<string, string[]>;

function toContainer(service: Service): Container {
  return { id: instanceOf(labelsOf(service)) ?? "", backendId: service.ID, name: service.Spec.Name };
}

const taskOf = (service: Service, tasks: Task[]): Task | undefined =>
  tasks.find(({ ServiceID }) => ServiceID === service.ID);

/** Runs each app as a Swarm service with one task, which is never restarted. */
class SwarmBackend implements Backend {
  readonly startTimeoutMs: number;
  readonly pollIntervalMs = 500;
  private readonly engine: Engine;
  private readonly hostPorts: HostPorts;

  constructor(private readonly options: BackendOptions) {
    this.startTimeoutMs = options.config.docker.serviceWaitTime;
    this.engine = new Engine(options.config);
    this.hostPorts = new HostPorts(options.config.docker, async () =>
      (await this.services({})).flatMap(publishedPorts),
    );
  }

  describe(spec: ContainerSpec): SwarmRequest {
    const hostPorts = this.hostPorts.example(portsToPublish(spec, this.options.config));
    return this.request(spec, { hostPorts, secretIds: new Map() });
  }

  async start(spec: ContainerSpec, startOptions: StartOptions = {}): Promise<Container> {
    const { config, deploymentId } = this.options;
    const { folders } = this.describe(spec);
    try {
      const earlier = await this.find({ id: spec.id });
      if (earlier) return toContainer(earlier);
      const secretIds = await this.secretIds(spec);
      if (folders.length > 0) await ensureImage(this.engine, spec.app, "IfNotPresent", startOptions);
      await createFolders(this.engine, spec, folders, deploymentId);
      const attempt = (hostPorts: Map<number, number>): Promise<Container | undefined> =>
        this.create(spec, this.request(spec, { hostPorts, secretIds }));
      const fromRange = config.docker.publishMode === "ingress" ? portsToPublish(spec, config) : [];
      return await this.hostPorts.publish(fromRange, attempt, startOptions.signal);
    } catch (error) {
      throw asStartError(error, "create the service");
    }
  }

  async inspect(container: ContainerRef): Promise<ContainerState> {
    const service = await this.find(container);
    if (!service) return { status: "missing" };
    const [task] = await this.tasks({ service: [service.ID] });
    return serviceState(service, task, this.options.config.docker, await this.nodeAddress(task));
  }

  async stop(container: ContainerRef): Promise<void> {
    const service = await this.find(container);
    // Tasks outlive their service while they shut down, and are then found by its labels only.
    const tasks = await this.tasks(ownerFilter(this.options.deploymentId, container.id));
    if (service) {
      tasks.push(...(await this.tasks({ service: [service.ID] })));
      await this.hostPorts.retire(publishedPorts(service), () => this.remove(service));
    }
    await removeHelpers(this.engine, this.options.deploymentId, container.id);
    if (tasks.length === 0) return;
    const graceMs = (service?.Spec.TaskTemplate.ContainerSpec?.StopGracePeriod ?? defaultStopTimeoutMs * 1e6) / 1e6;
    const ended = async (): Promise<boolean> => (await this.tasks({ id: tasks.map(({ ID }) => ID) })).every(hasEnded);
    if (await waitUntil(ended, graceMs + 60_000)) return;
    // Its node is probably down. Swarm ends the task when it is back, and the user need not wait for that.
    this.options.log.warn(`Swarm has not confirmed the end of the task of instance ${container.id}`);
  }

  async list(): Promise<Array<Container & { exited: boolean }>> {
    const own = ownerFilter(this.options.deploymentId);
    const [services, tasks] = await Promise.all([this.services(own), this.tasks(own)]);
    return services.map((service) => ({ ...toContainer(service), exited: isLost(taskOf(service, tasks)) }));
  }

  async adoptable(): Promise<Adoptable[]> {
    const [services, tasks] = await Promise.all([this.services({}), this.tasks({})]);
    return services
      .filter(
        (service) =>
          labelsOf(service)[labelKeys.proxiedApp] === "true" && taskOf(service, tasks)?.Status.State === "running",
      )
      .map((service) => ({
        container: toContainer(service),
        runtime: labelsOf(service),
        image: service.Spec.TaskTemplate.ContainerSpec?.Image,
      }));
  }

  async logs(container: ContainerRef, lines: number): Promise<string[]> {
    return lastLines(await this.output(container), lines);
  }

  async *readOutput(container: ContainerRef, from: OutputPosition): AsyncGenerator<OutputPage> {
    yield* readOutput(await this.output(container), from);
  }

  async close(): Promise<void> {}

  /** In host mode the node chooses the port, because only it knows which are free. */
  private request(spec: ContainerSpec, allotment: EngineAllocation): SwarmRequest {
    const { config } = this.options;
    if (config.docker.publishMode === "ingress") return swarmRequest(spec, this.options, allotment);
    const hostPorts = new Map(portsToPublish(spec, config).map((port) => [port, 0]));
    return swarmRequest(spec, this.options, { ...allotment, hostPorts });
  }

  private async services(filters: Filters): Promise<Service[]> {
    return (await this.engine.call((docker) => docker.listServices({ filters }))) as unknown as Service[];
  }

  /** The newest first. */
  private async tasks(filters: Filters): Promise<Task[]> {
    const tasks = await this.engine.call((docker) => docker.listTasks({ filters })).catch(unlessStatus(404));
    return ((tasks ?? []) as Task[]).sort((a, b) => Date.parse(b.CreatedAt) - Date.parse(a.CreatedAt));
  }

  private async find(container: ContainerRef): Promise<Service | undefined> {
    const { id, backendId } = container;
    const services = await this.services(backendId ? { id: [backendId] } : ownerFilter(this.options.deploymentId, id));
    return services.find((service) => belongsTo(labelsOf(service), container));
  }

  private async nodeAddress(task: Task | undefined): Promise<string | undefined> {
    const id = task?.Status.PortStatus?.Ports?.length ? task.NodeID : undefined;
    if (!id) return undefined;
    const { Status, ManagerStatus } = await this.engine.call((docker) => docker.getNode(id).inspect());
    // A manager can report itself as 0.0.0.0.
    return Status.Addr === "0.0.0.0" ? ManagerStatus?.Addr.replace(/:\d+$/, "") : Status.Addr;
  }

  private async output(container: ContainerRef): Promise<OutputSource | undefined> {
    const service = await this.find(container);
    return service && { engine: this.engine, path: `services/${service.ID}` };
  }

  private async secretIds({ app }: ContainerSpec): Promise<Map<string, string>> {
    const names = app.dockerSwarmSecrets.map(({ name }) => name);
    const secrets = names.length > 0 ? await this.engine.call((docker) => docker.listSecrets()) : [];
    const ids = new Map(secrets.map(({ ID, Spec }) => [Spec?.Name ?? "", ID]));
    const missing = names.find((name) => !ids.has(name));
    if (missing === undefined) return ids;
    throw new StartError({
      code: "secret_not_found",
      message: `The swarm has no secret named "${missing}".`,
      remedy: "Create it with docker secret create, or correct docker-swarm-secrets.",
    });
  }

  /** Undefined if a port was taken. Names are unique, so of several starts of one instance, one creates the service. */
  private async create(spec: ContainerSpec, { service }: SwarmRequest): Promise<Container | undefined> {
    const auth = registryAuth(spec.app) as AuthConfig;
    const refusal = await this.engine
      .call((docker) => docker.createService(auth, service))
      .then(
        () => undefined,
        (error: unknown) => error,
      );
    const created = await this.find({ id: spec.id });
    if (created) return (await this.yieldsItsPort(created)) ? undefined : toContainer(created);
    if (refusal instanceof DockerApiError && isPortTaken(refusal.reason)) return undefined;
    if (refusal instanceof DockerApiError && refusal.status === 409) throw nameTaken(service.Name);
    if (refusal) throw refusal;
    return undefined;
  }

  private async yieldsItsPort(service: Service): Promise<boolean> {
    if (publishedPorts(service).length === 0 || !lostPortRace(service, await this.services({}))) return false;
    await this.remove(service);
    return true;
  }

  private async remove({ ID }: Service): Promise<void> {
    await this.engine.call((docker) => docker.getService(ID).remove()).catch(unlessStatus(404));
  }
}

export const createSwarmBackend: BackendFactory = (options) => new SwarmBackend(options);
