import { BerthError, type ErrorDetails } from "../base/errors.ts";
import type { Logger } from "../base/log/logger.ts";
import type { App, Config } from "../config/index.ts";
import type { Container, ContainerRef, PortMapping, RuntimeLabels } from "../model/container.ts";
import type { Store } from "../store/store.ts";

/** Everything a back end needs to run one container, as plain data. */
export interface ContainerSpec {
  /** The instance's id. A back end finds the container by it, also after a restart. */
  id: string;
  /** Rises only after a definite refusal, so a repeated start with the same number is the same start. */
  attempt: number;
  /** The app with every expression resolved. Image, command, volumes, sizes and back-end keys are read from here. */
  app: App;
  /** The app as it is written, by which a back end can tell the operator's text from a user's. */
  unresolvedApp: App;
  /** The whole environment, already merged. */
  env: Record<string, string>;
  /** The names in `env` whose values must stay out of anything that others can read. */
  secretEnv: string[];
  runtime: RuntimeLabels;
  /** Extra mappings first, `default` last. */
  ports: PortMapping[];
}

export type ContainerState =
  | { status: "pending"; phase: "provisioning" | "pulling"; detail?: string }
  /**
   * `origins` has scheme, host and port for each port mapping, by its name. A record may hold `aliases` instead.
   * `detail` is what might explain it if the app does not answer. `imageId` changes when a tag is pushed again.
   */
  | {
      status: "running";
      origins: Record<string, string>;
      aliases?: Record<string, string>;
      detail?: string;
      imageId?: string;
    }
  /** `code` names the cause, as that of a `StartError` does, when the app itself is not to blame. */
  | { status: "exited"; code?: string; reason: string; remedy?: string; exitCode?: number }
  | { status: "missing" };

export interface StartOptions {
  /** Aborted when the instance is stopped in the middle of the start. */
  signal?: AbortSignal;
  /** Reports an image pull that happens before the container exists. */
  onPull?(detail: string): void;
  /** The output will be archived, so it is worth keeping until then. */
  isArchived?: boolean;
}

export type Stream = "stdout" | "stderr";

/** Output as it was printed: any number of lines with their line breaks, or a part of one. */
export interface OutputPiece {
  stream: Stream;
  text: string;
  /** The text is Berth's, and says that output is missing. */
  isGap?: boolean;
}

/** How far output has been read. Stored. Each back end uses the fields that it can. */
export interface OutputPosition {
  /** The time of the last output: RFC 3339 in UTC with nine decimals, so times sort as text. */
  since?: string;
  /** Each stream's last time, and how many characters had that time. */
  streams?: Partial<Record<Stream, { time: string; length: number; isMidLine?: boolean }>>;
  /** It has been said that output is missing after `since`. */
  isAfterGap?: boolean;
  /** Where the supervisor's files go on, and the bytes that the app had printed by then. */
  file?: string;
  byte?: number;
  printed?: Record<Stream, number>;
}

/** About a megabyte at most. */
export interface OutputPage {
  pieces: OutputPiece[];
  next: OutputPosition;
}

export interface Usage {
  cpuCores: number;
  memoryBytes: number;
}

/** A running app's container that Berth or ShinyProxy started, for any deployment. */
export interface Adoptable {
  /** Its `id` is that of the `sp-proxy-id` label. With its `backendId`, every method must accept it. */
  container: Container;
  /** Its labels and annotations. */
  runtime: Record<string, string>;
  image?: string;
}

/** Runs containers for one deployment, and never touches those of another. */
export interface Backend {
  /** How long a container may stay pending. */
  readonly startTimeoutMs: number;
  /** How often it is reasonable to inspect a container that is starting. */
  readonly pollIntervalMs: number;
  /** `start` resolves only when the container runs, so it is worth inspecting at once. */
  readonly runsOnceStarted?: boolean;
  /** The requests that `start` would send. Pure, so it also serves `berth explain`. */
  describe(spec: ContainerSpec): unknown;
  /** Resolves once accepted. Repeating it, also at the same time or after a crash halfway, makes one container. */
  start(spec: ContainerSpec, options?: StartOptions): Promise<Container>;
  /** Throws when the back end cannot be asked: that is not the same as `missing`. */
  inspect(container: ContainerRef): Promise<ContainerState>;
  /**
   * True when it is known, without asking, that no other container has taken this one's address, and that its record
   * is kept up to date. False says nothing: `inspect` must decide. Never throws.
   */
  vouchesFor?(container: ContainerRef): Promise<boolean>;
  /** For when `inspect` fails: whether another instance is known to have got this origin since. */
  hasLost?(container: ContainerRef, origin: string): Promise<boolean>;
  /** Gives the app time to shut down. Resolves once it is gone, or left for the sweep. An unknown container is fine. */
  stop(container: ContainerRef): Promise<void>;
  /** Every container that `stop` has not yet removed, whichever process started it. */
  list(): Promise<Array<Container & { exited: boolean }>>;
  /** The last lines of output, also after the container has exited. Empty for an unknown container. */
  logs(container: ContainerRef, lines: number): Promise<string[]>;
  /** The output after `from`, up to about the time of the call, with a note wherever some is known to be missing. */
  readOutput?(container: ContainerRef, from: OutputPosition): AsyncIterable<OutputPage>;
  /** The output up to there has been archived, and need not be kept. */
  releaseOutput?(container: ContainerRef, upTo: OutputPosition): Promise<void>;
  /** What a running container uses now. Measuring takes a second or two. */
  usage?(container: ContainerRef): Promise<Usage | undefined>;
  /** Every running container labelled `sp-proxied-app`. Recovery decides which to adopt; `list` does not show those. */
  adoptable?(): Promise<Adoptable[]>;
  /** Takes charge of what came with an adopted container, once its instance has a record. */
  adopt?(container: ContainerRef): Promise<void>;
  /** After a restore, finds this deployment's containers of which the back end has lost track. */
  reclaim?(): Promise<void>;
  /** Removes what past containers left behind. The sweep calls it. */
  collect?(): Promise<void>;
  /** Lets go of connections. Containers keep running. */
  close(): Promise<void>;
}

export interface BackendOptions {
  config: Config;
  store: Store;
  /** Marks this deployment's containers. A UUID. */
  deploymentId: string;
  /** A private folder that outlives the process. */
  dataDir: string;
  log: Logger;
  /** The deployment's replicas run a task watcher, which must be told of every launch. */
  isWatched?: boolean;
}

/** Creating a back end touches neither the network nor the disk. */
export type BackendFactory = (options: BackendOptions) => Backend;

/** A container could not be started. */
export class StartError extends BerthError {
  /** Set when trying again may work: with the `same` attempt number, or with the `next` after a definite refusal. */
  readonly retry: "same" | "next" | undefined;

  constructor(details: ErrorDetails & { retry?: "same" | "next" }) {
    super(details);
    this.retry = details.retry;
  }
}
