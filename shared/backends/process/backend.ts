import { mkdirSync, readdirSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import pMap from "p-map";
import { BerthError, describeError, errorCode } from "../../base/errors.ts";
import type { Container, ContainerRef } from "../../model/container.ts";
import type {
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
import { waitUntil } from "../waiting.ts";
import { ContainerFolder, folderNameOf, type ProcessRecord } from "./folder.ts";
import { supervisorArguments } from "./handover.ts";
import { lastLines, readOutput, releaseOutput } from "./output-reader.ts";
import { unusedPort } from "./ports.ts";
import { isAlive, signalGroup } from "./processes.ts";
import { reclaimSupervisors } from "./reclaim.ts";
import { type ProcessRequest, processRequest } from "./request.ts";
import { spawnSupervisor, supervisorFailed, unwritable } from "./spawning.ts";
import { groupUsage } from "./usage.ts";

const host = "127.0.0.1";

function toContainer(id: string, record: ProcessRecord): Container {
  return { id, backendId: String(record.supervisor.pid), name: `process ${(record.app ?? record.supervisor).pid}` };
}

/** Runs each app as a child process under a supervisor. It isolates nothing. */
class ProcessBackend implements Backend {
  readonly startTimeoutMs = 30_000;
  readonly pollIntervalMs = 50;
  readonly runsOnceStarted = true;
  private readonly root: string;
  /** Ports of starts that are not yet on disk. */
  private readonly promisedPorts = new Set<number>();
  private readonly portsById = new Map<string, number[]>();

  constructor(private readonly options: BackendOptions) {
    this.root = resolve(options.dataDir, "processes", options.deploymentId);
  }

  describe(spec: ContainerSpec): ProcessRequest<string> {
    return processRequest(spec, this.options.config.baseDir, () => "(a free port)");
  }

  async start(spec: ContainerSpec, { isArchived }: StartOptions = {}): Promise<Container> {
    const record = this.folder(spec).read() ?? (await this.launch(spec, isArchived));
    return toContainer(spec.id, record);
  }

  async inspect(container: ContainerRef): Promise<ContainerState> {
    const folder = this.folder(container);
    let record = folder.read();
    const supervised = await isAlive(record?.supervisor);
    // Read again, because a supervisor writes the exit just before it ends.
    if (!supervised) record = folder.read();
    if (!record) return { status: "missing" };
    if (record.exit) return { status: "exited", ...record.exit };
    if (!supervised && !(await isAlive(record.supervisor))) {
      return { status: "exited", reason: "The app's supervisor was killed, or the machine restarted." };
    }
    if (!record.app) return { status: "pending", phase: "provisioning" };
    const origins = Object.entries(record.ports).map(([name, port]) => [name, `http://${host}:${port}`]);
    return { status: "running", origins: Object.fromEntries(origins) };
  }

  async stop(container: ContainerRef): Promise<void> {
    const folder = this.folder(container);
    const record = await this.settled(folder);
    if (!record) return;
    const gone = async (): Promise<boolean> => !(await isAlive(record.app)) && !(await isAlive(record.supervisor));
    const end = async (signal: "SIGTERM" | "SIGKILL", timeoutMs: number): Promise<boolean> => {
      if (record.app && (await isAlive(record.app))) await signalGroup(record.app.pid, signal);
      // It could not record its app, and passes SIGTERM on.
      else if (!record.app && signal === "SIGTERM" && (await isAlive(record.supervisor))) {
        await signalGroup(record.supervisor.pid, signal);
      }
      return waitUntil(gone, timeoutMs);
    };
    if (!(await end("SIGTERM", record.stopTimeoutMs)) && !(await end("SIGKILL", this.startTimeoutMs))) {
      throw new BerthError({
        code: "stop_failed",
        message: `The ${toContainer(container.id, record).name} outlived SIGKILL.`,
      });
    }
    await rm(folder.path, { recursive: true, force: true, maxRetries: 3 });
  }

  async list(): Promise<Array<Container & { exited: boolean }>> {
    const describe = async ([id, record]: [string, ProcessRecord]): Promise<Container & { exited: boolean }> => ({
      ...toContainer(id, record),
      exited: record.exit !== undefined || !(await isAlive(record.supervisor)),
    });
    return pMap(await this.records(), describe, { concurrency: 8 });
  }

  logs(container: ContainerRef, lines: number): Promise<string[]> {
    return lastLines(this.folder(container), lines);
  }

  readOutput(container: ContainerRef, from: OutputPosition): AsyncIterable<OutputPage> {
    return readOutput(this.folder(container), from);
  }

  releaseOutput(container: ContainerRef, upTo: OutputPosition): Promise<void> {
    return releaseOutput(this.folder(container), upTo);
  }

  reclaim(): Promise<void> {
    return reclaimSupervisors(this.root, async () => (await this.records()).map(([, record]) => record), this.options);
  }

  async usage(container: ContainerRef): Promise<Usage | undefined> {
    const app = this.folder(container).read()?.app;
    return app && (await isAlive(app)) ? groupUsage(app.pid) : undefined;
  }

  async close(): Promise<void> {}

  private folder({ id }: { id: string }): ContainerFolder {
    return new ContainerFolder(join(this.root, folderNameOf(id)));
  }

  private ids(): string[] {
    try {
      const names = readdirSync(this.root).filter((name) => !name.startsWith("."));
      return names.map(decodeURIComponent);
    } catch (error) {
      if (errorCode(error) === "ENOENT") return [];
      throw error;
    }
  }

  private async records(ids = this.ids()): Promise<Array<[string, ProcessRecord]>> {
    const records: Array<[string, ProcessRecord]> = [];
    for (const [index, id] of ids.entries()) {
      if (index % 50 === 49) await nextTurn();
      const record = this.folder({ id }).read();
      if (record) records.push([id, record]);
    }
    return records;
  }

  /** The record once the supervisor has started the app, or failed to. */
  private async settled(folder: ContainerFolder): Promise<ProcessRecord | undefined> {
    await waitUntil(async () => {
      const record = folder.read();
      return !record || Boolean(record.app ?? record.exit) || !(await isAlive(record.supervisor));
    }, this.startTimeoutMs);
    return folder.read();
  }

  private async launch(spec: ContainerSpec, isArchived?: boolean): Promise<ProcessRecord> {
    const ports = await this.choosePorts(spec);
    try {
      const request = processRequest(spec, this.options.config.baseDir, (own) => ports.get(own) ?? own);
      return await this.supervise(spec, request, isArchived);
    } finally {
      // Later, since a start that read the records before this one's was written may still be choosing.
      setTimeout(() => {
        for (const port of ports.values()) this.promisedPorts.delete(port);
      }, this.startTimeoutMs).unref();
    }
  }

  /** An app may take long to listen. Until it does, the system would offer its port to another user's app. */
  private async choosePorts(spec: ContainerSpec): Promise<Map<number, number>> {
    const taken = await this.recordedPorts();
    const ports = new Map<number, number>();
    for (const { port: own } of spec.ports) {
      while (!ports.has(own)) {
        const port = await unusedPort();
        if (taken.has(port) || this.promisedPorts.has(port)) continue;
        this.promisedPorts.add(port);
        ports.set(own, port);
      }
    }
    return ports;
  }

  /** A container's ports never change, so each record is read once. */
  private async recordedPorts(): Promise<Set<number>> {
    const ids = new Set(this.ids());
    for (const id of this.portsById.keys()) if (!ids.has(id)) this.portsById.delete(id);
    const unread = await this.records([...ids].filter((id) => !this.portsById.has(id)));
    for (const [id, { ports }] of unread) this.portsById.set(id, Object.values(ports));
    return new Set([...this.portsById.values()].flat());
  }

  private async supervise(
    { id }: ContainerSpec,
    request: ProcessRequest,
    isArchived?: boolean,
  ): Promise<ProcessRecord> {
    const folder = this.folder({ id });
    try {
      mkdirSync(this.root, { recursive: true, mode: 0o700 });
    } catch (error) {
      throw unwritable(this.root, { code: errorCode(error), message: describeError(error) });
    }
    const args = supervisorArguments(this.options.deploymentId, id);
    const report = await spawnSupervisor({ path: folder.path, request, isArchived }, args, this.startTimeoutMs);
    if (report.failure) throw unwritable(this.root, report.failure);
    const record = report.record ?? (await this.settled(folder));
    if (!record) throw supervisorFailed();
    this.portsById.set(id, Object.values(record.ports));
    return record;
  }
}

export const createProcessBackend: BackendFactory = (options) => new ProcessBackend(options);
