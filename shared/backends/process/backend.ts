import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, readdir, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import pMap from "p-map";
import { BerthError, errorCode } from "../../base/errors.ts";
import { packagePath } from "../../base/package-path.ts";
import type { Container, ContainerRef } from "../../model/container.ts";
import type {
  Backend,
  BackendFactory,
  BackendOptions,
  ContainerSpec,
  ContainerState,
  LogLine,
  Usage,
} from "../backend.ts";
import { StartError } from "../backend.ts";
import { waitUntil } from "../waiting.ts";
import { ContainerFolder, type ProcessRecord } from "./folder.ts";
import { unusedPort } from "./ports.ts";
import { isAlive, signalGroup } from "./processes.ts";
import { type ProcessRequest, processRequest } from "./request.ts";
import { groupUsage } from "./usage.ts";

const host = "127.0.0.1";

function toContainer(id: string, record: ProcessRecord): Container {
  return { id, backendId: String(record.supervisor.pid), name: `process ${(record.app ?? record.supervisor).pid}` };
}

/** Runs each app as a child process under a supervisor. It isolates nothing. */
class ProcessBackend implements Backend {
  readonly startTimeoutMs = 30_000;
  readonly pollIntervalMs = 50;
  private readonly root: string;
  /** Ports of starts that are not yet on disk. */
  private readonly promisedPorts = new Set<number>();

  constructor(private readonly options: BackendOptions) {
    this.root = resolve(options.dataDir, "processes", options.deploymentId);
  }

  describe(spec: ContainerSpec): ProcessRequest {
    return processRequest(spec, this.options.config.baseDir, new Map());
  }

  async start(spec: ContainerSpec): Promise<Container> {
    const record = (await this.folder(spec).read()) ?? (await this.launch(spec));
    return toContainer(spec.id, record);
  }

  async inspect(container: ContainerRef): Promise<ContainerState> {
    const folder = this.folder(container);
    const supervised = await isAlive((await folder.read())?.supervisor);
    // Read again, because a supervisor writes the exit just before it ends.
    const record = await folder.read();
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

  async logs(container: ContainerRef, lines: number): Promise<string[]> {
    const all = await this.readLogs(container);
    return all.slice(Math.max(0, all.length - lines)).map((line) => line.text);
  }

  async readLogs(container: ContainerRef, { since = "" } = {}): Promise<LogLine[]> {
    return (await this.folder(container).readLog()).filter((line) => line.time > since);
  }

  async usage(container: ContainerRef): Promise<Usage | undefined> {
    const app = (await this.folder(container).read())?.app;
    return app && (await isAlive(app)) ? groupUsage(app.pid) : undefined;
  }

  async close(): Promise<void> {}

  private folder({ id }: { id: string }): ContainerFolder {
    return new ContainerFolder(join(this.root, encodeURIComponent(id).replaceAll(".", "%2E") || "%"));
  }

  private async records(): Promise<Array<[string, ProcessRecord]>> {
    const names = await readdir(this.root).catch((error) =>
      errorCode(error) === "ENOENT" ? [] : Promise.reject(error),
    );
    const ids = names.filter((name) => !name.startsWith(".")).map(decodeURIComponent);
    const records = await pMap(ids, (id) => this.folder({ id }).read(), { concurrency: 8 });
    return ids.flatMap((id, index) => (records[index] ? [[id, records[index]]] : []));
  }

  /** The record once the supervisor has started the app, or failed to. */
  private async settled(folder: ContainerFolder): Promise<ProcessRecord | undefined> {
    await waitUntil(async () => {
      const record = await folder.read();
      return !record || Boolean(record.app ?? record.exit) || !(await isAlive(record.supervisor));
    }, this.startTimeoutMs);
    return folder.read();
  }

  private async launch(spec: ContainerSpec): Promise<ProcessRecord> {
    const ports = await this.choosePorts(spec);
    try {
      return await this.supervise(this.folder(spec), processRequest(spec, this.options.config.baseDir, ports));
    } finally {
      // Later, since a start that read the records before this one's was written may still be choosing.
      setTimeout(() => {
        for (const port of ports.values()) this.promisedPorts.delete(port);
      }, this.startTimeoutMs).unref();
    }
  }

  /** An app may take long to listen. Until it does, the system would offer its port to another user's app. */
  private async choosePorts(spec: ContainerSpec): Promise<Map<number, number>> {
    const taken = new Set((await this.records()).flatMap(([, record]) => Object.values(record.ports)));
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

  private async supervise(folder: ContainerFolder, request: ProcessRequest): Promise<ProcessRecord> {
    await mkdir(this.root, { recursive: true, mode: 0o700 });
    const script = packagePath("dist", "supervisor.js");
    const supervisor = spawn(process.execPath, [script], {
      env: { PATH: process.env.PATH },
      detached: true,
      windowsHide: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
    await once(supervisor, "spawn");
    supervisor.unref();
    // Through a pipe, because the environment may hold secrets.
    supervisor.stdin.on("error", () => {}).end(JSON.stringify({ path: folder.path, request }));
    const ended = (): boolean => supervisor.exitCode !== null || supervisor.signalCode !== null;
    await waitUntil(async () => ended() || (await folder.read()) !== undefined, this.startTimeoutMs);
    const record = await this.settled(folder);
    if (record) return record;
    supervisor.kill();
    throw new StartError({
      code: "supervisor_failed",
      message: "The supervisor of the app did not start.",
      remedy: `Check that ${script} is built and that ${this.root} is writable.`,
    });
  }
}

export const createProcessBackend: BackendFactory = (options) => new ProcessBackend(options);
